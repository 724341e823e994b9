"""For the tests of the Python package and the PETSc plug-in, which need more than the standard library."""
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

BUILD = Path(os.environ["HYBRID_BUILD"])
SOURCE = Path(os.environ["HYBRID_SOURCE"])
DEBIAN_PYTHON = "/usr/bin/python3"


def skip(reason):
    print(f"skipped: {reason}")
    sys.exit(77)


def require(built, *modules):
    """Goes on in a Python that has the modules, which may be the system's, and that finds the package just built."""
    if not (BUILD / built).exists():
        skip(f"this build has no {built}")
    if b"libasan" in (BUILD / built).read_bytes():
        skip("Python cannot load a library built with the sanitizers")
    missing = [name for name in modules if not importlib.util.find_spec(name)]
    if missing and sys.executable != DEBIAN_PYTHON and os.path.exists(DEBIAN_PYTHON):
        os.execv(DEBIAN_PYTHON, [DEBIAN_PYTHON, *sys.argv])
    if missing:
        skip(f"there is no Python with {' and '.join(missing)}")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(BUILD / "python"), os.environ.get("PYTHONPATH")]))
    sys.path.insert(0, str(BUILD / "python"))


def python(*arguments, ranks=1, **environment):
    """Runs this interpreter again, and returns what it printed."""
    launcher = [os.environ.get("MPIEXEC", "mpirun"), "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run([*launcher, sys.executable, *map(str, arguments)], stdin=subprocess.DEVNULL, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=200,
                          env={**os.environ, **environment})
    assert done.returncode == 0, f"{arguments}: exit status {done.returncode}\n{done.stdout}"
    return done.stdout
