#!/usr/bin/env python3
"""pip makes a wheel from the library just built, and what it installs runs outside the checkout."""
import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, os.environ["HYBRID_SOURCE"] + "/test/support")
from bindings import BUILD, SOURCE, python, require  # noqa: E402

require("python/libhybrid/libhybridpython.so", "scipy", "pip")
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    python("-m", "pip", "install", "--no-build-isolation", "--no-index", "--no-deps", "--no-cache-dir",
           "--target", "site", "--config-settings", f"build-dir={BUILD}", SOURCE)
    assert not any(file.is_symlink() for file in Path("site").rglob("*")) and Path("site/libhybrid/py.typed").exists()
    printed = python("-c", "import libhybrid as h; print(h.solve([[2]], [4]), h.__file__)", PYTHONPATH=f"{folder}/site")
    assert printed == f"[2.] {folder}/site/libhybrid/__init__.py\n", printed
