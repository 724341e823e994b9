#!/usr/bin/env python3
"""What the report claims is what ran."""
import math
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import read_array, report, run, run_tests  # noqa: E402

SMALL = "darcy --cubes 4x1x1 --cells 6 --layers 3"


def test_a_bound_is_given_only_for_neumann_matrices():
    beam = "elasticity --grid 48x3x3 --condition-target 10"
    for ranks in (1, 3):
        refused = run(f"{beam} --form assembled --subdomains 12", ranks, status=2)
        assert "cannot be promised" in refused.stderr
    kept = report(f"{beam} --parts 12x1x1 --subdomains given", 2)
    assert kept["condition"] <= kept["condition_bound"] <= 10


def test_options_that_did_not_run_are_null():
    for arguments, unused, used in (
            ("--method ilu --coarse geneo --fill 1", ["coarse", "weights", "drop", "coarse-solver"], {"fill": 1}),
            ("--method direct --local nn --subdomains 3", ["local", "subdomains", "precision"], {"compression": 0}),
            ("--method schur --fill 3 --restart 9 --coarse unity", ["fill", "restart", "node-size", "projection"],
             {"coarse": "unity", "drop": 0})):
        options = report(f"{SMALL} {arguments}")["options"]
        assert [name for name in unused if options[name] is not None] == []
        assert {name: options[name] for name in used} == used


def test_the_last_iterate_of_cg_is_returned_though_its_residual_has_risen():
    layered = "darcy --cubes 8x1x1 --cells 6 --layers 3 --parts 8x1x1 --subdomains given"
    run(f"{layered} --method direct --out exact.mtx")
    exact = read_array("exact.mtx")[0]
    for ranks in (1, 2):
        stopped = report(f"{layered} --coarse none --max-iterations 2 --out x.mtx", ranks, status=1)
        assert stopped["residual"] > 1 and stopped["status"] == "iteration-limit"
        assert math.dist(read_array("x.mtx")[0], exact) < 0.95 * math.hypot(*exact)


if __name__ == "__main__":
    run_tests(globals())
