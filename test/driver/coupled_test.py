#!/usr/bin/env python3
"""hybrid boxes and hybrid disc: iteration counts, an exact solution, pictures and replays."""
import math
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import read_array, report, run, run_tests  # noqa: E402

SCHWARZ = "--subdomains given --local as --coarse-threshold 0.1 --precision double"


def test_layers_take_as_many_iterations_as_on_matching_meshes():
    for options in ("", SCHWARZ):
        matching = [report(f"boxes --tol 1e-6 --cells {n}x{n} --joined {options}")["iterations"] for n in (12, 18)]
        for ranks, projection in ((1, "dual"), (2, "interpolation"), (5, "dual")):
            coupled = report(f"boxes --tol 1e-6 --projection {projection} {options}", ranks)
            assert all(abs(coupled["iterations"] - count) <= 3 for count in matching), (coupled["iterations"], matching)
            assert coupled["constrained"] == 19 * 19
            assert not options or (coupled["interface_size"], coupled["coarse_size"]) == (2173, 24)


def test_disc_converges_in_second_order_as_it_turns():
    coarse = report("disc --cells 60x30 --steps 2 --turn 33.3")
    fine = report("disc --cells 120x60 --steps 2 --turn 33.3", 2)
    assert 1.8 < math.log2(coarse["error"] / fine["error"]) < 2.2
    assert fine["error"] < 3e-3 and fine["factorized_interiors"] == 0


def read_vtk(path):
    """Each section's numbers, by its first word or the array's name."""
    sections, name = {}, None
    for line in Path(path).read_text().splitlines()[4:]:
        words = line.split()
        if words[0] in ("POINTS", "CELLS", "CELL_TYPES", "SCALARS"):
            name = words[words[0] == "SCALARS"]
            sections[name] = []
        elif not words[0][0].isalpha():
            sections[name].append([float(word) for word in words])
    return sections


def test_pictures_hold_the_solution():
    run("boxes --cells 3x4 --contrast 1 --vtk boxes.vtk", 2)
    boxes = read_vtk("boxes.vtk")
    assert len(boxes["POINTS"]) == len(boxes["solution"]) == 4**3 + 5**3
    assert len(boxes["CELLS"]) == len(boxes["subdomain"]) == len(boxes["coefficient"]) == 3**3 + 4**3
    assert all(abs(u - x * (4 - x) / 2) < 1e-7 for (x, _, _), (u,) in zip(boxes["POINTS"], boxes["solution"]))
    run("disc --steps 1 --turn 90 --vtk disc.vtk")
    disc = read_vtk("disc.vtk")
    for (x, y, _), (u,) in zip(disc["POINTS"], disc["solution"], strict=True):
        square = x * x + y * y
        assert abs(u - y * (7 / 16 - square if square < 0.25 else (1 / square - 1) / 16)) < 3e-4
    corners = [[disc["POINTS"][int(p)] for p in cell[1:]] for cell in disc["CELLS"]]
    area = sum(c[k - 1][0] * c[k][1] - c[k][0] * c[k - 1][1] for c in corners for k in range(4)) / 2
    assert abs(area - math.pi) < 0.01


def test_a_saved_coupling_replays():
    run("boxes --cells 4x6 --tol 1e-10 --save saved --out first.mtx", 2)
    run("solve saved --tol 1e-10 --out second.mtx")
    (first,), (second,) = read_array("first.mtx"), read_array("second.mtx")
    assert max(abs(a - b) for a, b in zip(first, second, strict=True)) < 1e-8 * max(first)
    assert "has no partner within the gap" in run("disc --gap 1e-6", status=2).stderr


run_tests(globals())
