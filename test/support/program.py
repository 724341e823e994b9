"""Runs the hybrid program for tests that are Python scripts. They start in an empty temporary folder."""
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path


def command(arguments, ranks=1):
    launcher = [os.environ.get("MPIEXEC", "mpirun"), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, os.environ["HYBRID"], *(arguments.split() if isinstance(arguments, str) else arguments)]


def run(arguments, ranks=1, status=0, **environment):
    """Checks the exit status, and returns the finished process."""
    done = subprocess.run(command(arguments, ranks), stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          errors="replace", timeout=200, env={**os.environ, **environment})
    assert done.returncode == status, f"{arguments}: exit status {done.returncode}\n{done.stdout}{done.stderr}"
    return done


def report(arguments, ranks=1, status=0, **environment):
    run(f"{arguments} --report report.json", ranks, status, **environment)
    return json.loads(Path("report.json").read_text())


def read_array(path):
    """The columns of a Matrix Market array."""
    lines = Path(path).read_text().splitlines()
    assert lines[0] == "%%MatrixMarket matrix array real general"
    size, *values = [line for line in lines if not line.startswith("%")]
    rows, columns = map(int, size.split())
    assert len(values) == rows * columns
    return [[float(value) for value in values[c * rows:(c + 1) * rows]] for c in range(columns)]


def run_tests(names):
    """Calls each test_ function of a script's globals(), or those named on its command line."""
    for name, function in list(names.items()):
        if name.startswith("test_") and (name in sys.argv or len(sys.argv) == 1):
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                print(name, flush=True)
                function()
                os.chdir("/")
