#!/usr/bin/env python3
"""doc/options.md has exactly the rows of the library's option table. With --write, this brings it up to date."""
import ctypes
import os
import re
import sys
from pathlib import Path

if b"libasan" in Path(os.environ["HYBRID"]).read_bytes():
    print("skipped: Python cannot load a library built with the sanitizers")
    sys.exit(77)
library = ctypes.CDLL(str(Path(os.environ["HYBRID_BUILD"]) / "libhybrid.so"))
library.hybrid_get_text.restype = ctypes.c_char_p
rows = ""
for line in library.hybrid_get_text(None, b"option-table").decode().splitlines():
    name, values, default, meaning = line.split("\t")
    rows += f"| `--{name}` | {', '.join(values.split('|'))} | {default} | {meaning} |\n"

path = Path(os.environ["HYBRID_SOURCE"]) / "doc" / "options.md"
page = path.read_text()
expected = re.sub(r"(^\| `--.*\n)+", lambda _: rows, page, flags=re.MULTILINE)
if "--write" in sys.argv:
    path.write_text(expected)
else:
    assert rows in page and page == expected, "doc/options.md is out of date: run this script with --write"
