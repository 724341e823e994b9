#!/usr/bin/env python3
"""Table 3.1 of Poirel's thesis, on cubes of 6 elements a side in place of 30, which barely changes the counts."""
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import report, run_tests  # noqa: E402

TWO_LEVELS = "--coarse geneo --coarse-vectors 3 --correction additive"


def iterations(cubes, flags, ranks):
    figures = report(f"darcy --cubes {cubes}x1x1 --parts {cubes}x1x1 --cells 6 --subdomains given --local as "
                     f"--tol 1e-6 {flags}", ranks)
    assert figures["subdomains"] == cubes and figures["interface_size"] == (cubes - 1) * 49
    return figures["iterations"]


def test_one_level_grows_with_the_subdomains():
    assert abs(iterations(24, "--coarse none", ranks=1) - 33) <= 2
    assert abs(iterations(96, "--coarse none", ranks=2) - 119) <= 2


def test_two_levels_do_not():
    for cubes, ranks, published in [(24, 1, 15), (24, 5, 15), (384, 2, 14)]:
        assert abs(iterations(cubes, TWO_LEVELS, ranks) - published) <= 2


run_tests(globals())
