#!/usr/bin/env python3
"""hybrid convection against figures computed independently for this problem."""
import math
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import read_array, report, run, run_tests  # noqa: E402


def test_solutions():
    for cells, ranks, unknowns, norm, error in [(16, 5, 217, 9.665416384, 0.05252), (32, 2, 945, 19.79327033, 0.02125),
                                                (64, 1, 3937, 39.88380225, 0.01043)]:
        method = "element" if cells == 16 else "ilu"
        result = report(f"convection --cells {cells} --method {method} --tol 1e-12 --out u.mtx", ranks)
        assert result["unknowns"] == unknowns and abs(result["error"] - error) < 1e-5
        assert abs(math.hypot(*read_array("u.mtx")[0]) - norm) < 1e-8


def test_iterations():
    """The reference counts are for left preconditioning, so they are only near."""
    for options, ranks, expected in [
        ("ilu --fill 0 --subdomains 4", 5, 32), ("ilu --fill 2 --subdomains 8", 2, 39),
        ("ilu --fill 2 --subdomains 2 --time-step 0.1", 1, 9), ("spike --tip-size 0 --subdomains 4", 1, 28),
        ("spike --tip-size 16 --subdomains 8", 5, 27), ("spike --tips corner --tip-size 32 --subdomains 8", 2, 12),
        ("element --sweep lu --subdomains 1", 1, 31), ("element --sweep gauss-seidel --time-step 0.1", 2, 7),
    ]:
        result = report("convection --cells 32 --restart 30 --ordering natural --local-ordering natural "
                        f"--spike truncated --method {options}", ranks)
        assert abs(result["iterations"] - expected) <= 2, (options, result["iterations"])


def test_fill():
    for fill, entries in enumerate([6307, 8043, 11333]):
        result = report(f"convection --cells 32 --method ilu --local-ordering natural --fill {fill}")
        assert result["factor_entries"] == entries


def test_steps_and_picture():
    result = report("convection --cells 8 --method spike --form elements --steps 2 --vtk u.vtk", 2)
    assert len(result["steps"]) == 3
    values = [float(word) for word in Path("u.vtk").read_text().split("LOOKUP_TABLE default")[1].split()]
    assert len(values) == 81 and values[0] == 0 and values[2 * 9 + 4] == 1 and abs(values[6 * 9 + 4] - 1) < 0.3
    assert "even" in run("convection --cells 9", status=2).stderr


if __name__ == "__main__":
    run_tests(globals())
