#!/usr/bin/env python3
"""A subdomain folder from another code, against LAPACK on a matrix that is read and assembled here."""
import ctypes
import ctypes.util
import math
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from program import read_array, report, run, run_tests  # noqa: E402

FOLDER = Path(os.environ.get("HYBRID_DATA", "")) / "neumann" / "espreso_cube"
SUBDOMAINS = 8


def data_lines(name):
    return [line.split() for line in (FOLDER / name).read_text().splitlines() if not line.startswith("%")][1:]


def assemble():
    ids = [[int(line[0]) for line in data_lines(f"ids_{s}.mtx")] for s in range(SUBDOMAINS)]
    place = {label: i for i, label in enumerate(sorted(set(sum(ids, []))))}
    entries, b = {}, [0.0] * len(place)
    for s in range(SUBDOMAINS):
        for row, column, value in data_lines(f"matrix_{s}.mtx"):
            i, j = place[ids[s][int(row) - 1]], place[ids[s][int(column) - 1]]
            for position in {(i, j), (j, i)}:
                entries[position] = entries.get(position, 0) + float(value)
        for label, line in zip(ids[s], data_lines(f"rhs_{s}.mtx")):
            b[place[label]] += float(line[0])
    return entries, b


def cholesky_solve(entries, b):
    n, column_major = len(b), 102
    matrix, x = (ctypes.c_double * (n * n))(), (ctypes.c_double * n)(*b)
    for (i, j), value in entries.items():
        matrix[j * n + i] = value
    lapack = ctypes.CDLL(ctypes.util.find_library("lapacke"))
    assert lapack.LAPACKE_dposv(column_major, ctypes.c_char(b"L"), n, 1, matrix, n, x, n) == 0
    return list(x)


def test_agrees_with_a_direct_solve():
    Path("cube").symlink_to(FOLDER)
    entries, b = assemble()
    expected = cholesky_solve(entries, b)
    for ranks, options in ((1, ""), (3, "--method schur")):
        run(f"solve cube --out x.mtx {options}", ranks)
        [x] = read_array("x.mtx")
        assert math.dist(x, expected) <= 1e-7 * math.hypot(*expected)
    found = report("info cube", 2)
    assert (found["rows"], found["entries"]) == (len(b), len(entries))
    assert math.isclose(found["norm"], math.hypot(*entries.values()), rel_tol=1e-13)


if not FOLDER.is_dir():
    print("skipped: HYBRID_DATA does not name the folder of public data")
    sys.exit(77)
run_tests(globals())
