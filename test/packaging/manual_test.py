#!/usr/bin/env python3
"""The man page and the bash completion know every command and option that --help lists."""
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, os.environ["HYBRID_SOURCE"] + "/test/support")
from program import run, run_tests  # noqa: E402

FOLDER = Path(os.environ["HYBRID_BUILD"]) / "packaging"
if not (FOLDER / "hybrid.1").exists():
    print("skipped: this kind of build has no man page")
    sys.exit(77)


def listed(arguments):
    return set(re.findall(r"^  (--[\w-]+)", run(arguments).stdout, re.M))


def complete(*words):
    script = '. "$0"; COMP_WORDS=(hybrid "$@"); COMP_CWORD=$#; _hybrid; printf "%s\\n" "${COMPREPLY[@]}"'
    output = subprocess.check_output(["bash", "-c", script, FOLDER / "hybrid.bash", *words], text=True)
    return set(output.splitlines()) - {""}


def test_both_list_the_options():
    page = (FOLDER / "hybrid.1").read_text().replace("\\&", "").replace("\\-", "-")
    for command in ("darcy", "info"):
        options = listed(f"{command} --help")
        assert "--report" in options and f".SS {command}" in page
        assert [option for option in options if f"\\fB{option}\\fR" not in page] == []
        assert complete(command, "--") == options | {"--help"}


def test_values_and_files_are_completed():
    Path("two words.mtx").touch()
    assert complete("da") == {"darcy"}
    assert complete("darcy", "--krylov", "g") == complete("darcy", "--krylov", "=", "g") == {"gmres", "gcr"}
    assert complete("darcy", "--subdomains", "") == {"auto", "given"}
    assert complete("darcy", "--tol", "") == set()
    assert complete("solve", "tw") == complete("darcy", "--out", "") == {"two words.mtx"}


if shutil.which("groff"):
    def test_the_page_formats_cleanly():
        done = subprocess.run(["groff", "-man", "-Tascii", "-ww", "-z", FOLDER / "hybrid.1"], capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")

run_tests(globals())
