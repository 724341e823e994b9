#!/usr/bin/env python3
"""The threads that a rank runs, under OpenMP's environment variables."""
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from program import report, run_tests  # noqa: E402

for name in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OMP_PROC_BIND", "OMP_PLACES"):
    os.environ.pop(name, None)
PROCESSORS = sorted(os.sched_getaffinity(0))[:2]
os.sched_setaffinity(0, PROCESSORS)


def threads(options="", ranks=1, **environment):
    return report(f"darcy --cubes 2x1x1 --cells 2 --layers 1 {options}", ranks, **environment)["threads"]


def test_places_are_counted():
    assert threads(OMP_PROC_BIND="spread") == threads(OMP_PLACES="threads") == threads()
    assert threads(OMP_PLACES=f"{{{PROCESSORS[-1]}}}") == threads(ranks=2, OMP_PROC_BIND="true") == 1


def test_what_overrides_the_share():
    assert threads(OMP_NUM_THREADS="3") == 3
    assert threads("--threads 2", OMP_NUM_THREADS="1") == 2
    assert threads("--threads 3", OMP_THREAD_LIMIT="2") == 2


run_tests(globals())
