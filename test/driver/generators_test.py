#!/usr/bin/env python3
"""The generated problems and their output files, against element matrices integrated here by Gauss quadrature."""
import itertools
import math
import random
import xml.etree.ElementTree as ElementTree
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import read_array, report, run, run_tests  # noqa: E402

CORNERS = list(itertools.product((0, 1), repeat=3))
GAUSS_POINTS = list(itertools.product((0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)), repeat=3))


def points(counts, first=0):
    """With x fastest."""
    return [(i, j, k) for k in range(counts[2]) for j in range(counts[1]) for i in range(first, counts[0])]


def gradient(corner, point, h):
    factors = [p if c else 1 - p for c, p in zip(corner, point)]
    return [(2 * corner[d] - 1) / h[d] * factors[d - 1] * factors[d - 2] for d in range(3)]


def relative_residual(cells, h, flux, x, source=lambda node: 1):
    """Of -div flux(cell, grad u) = source, where the source acts on u's last component."""
    nodes = points([n + 1 for n in cells], first=1)
    m = len(x) // len(nodes)
    assert len(x) == m * len(nodes)
    first = {node: m * number for number, node in enumerate(nodes)}
    weight = math.prod(h) / 8
    b, kx = [0.0] * len(x), [0.0] * len(x)
    for cell, point in itertools.product(points(cells), GAUSS_POINTS):
        corners = {tuple(map(sum, zip(cell, corner))): gradient(corner, point, h) for corner in CORNERS}
        free = {node: g for node, g in corners.items() if node in first}
        sigma = flux(cell, [[sum(x[first[node] + i] * g[d] for node, g in free.items()) for d in range(3)]
                            for i in range(m)])
        for node, g in free.items():
            b[first[node] + m - 1] += weight / 8 * source(node)
            for i in range(m):
                kx[first[node] + i] += weight * sum(sigma[i][d] * g[d] for d in range(3))
    return math.dist(b, kx) / math.hypot(*b)


def darcy_flux(permeability):
    return lambda cell, du: [[k * slope for k, slope in zip(permeability(cell), du[0])]]


def beam_stress(cell, du):
    young, nu = [(1e7, 0.45), (2e11, 0.3)][cell[1] % 2]
    pressure = young * nu / (1 + nu) / (1 - 2 * nu) * sum(du[d][d] for d in range(3))
    return [[young / (2 + 2 * nu) * (du[i][j] + du[j][i]) + pressure * (i == j) for j in range(3)] for i in range(3)]


def legacy_array(path, name, count):
    words = Path(path).read_text().split()
    start = words.index(name, words.index("POINT_DATA"))
    start += 2 if words[start - 1] == "VECTORS" else 5
    return [float(word) for word in words[start:start + count]]


def test_layers_that_do_not_line_up_in_every_form():
    cells, h = (10, 5, 5), [0.2] * 3
    flux = darcy_flux(lambda cell: [[1, 1, 50, 1, 1][cell[1]]] * 3)
    problem = "darcy --cubes 2x1x1 --cells 5 --layers 3 --contrast 50 --tol 1e-10 --out x.mtx"
    for flags, ranks in [("--parts 3x2x2", 3), ("--parts 4x2x1 --shared-rhs same", 1),
                         ("--form assembled --method direct", 3), ("--form elements", 2)]:
        assert report(f"{problem} {flags}", ranks)["unknowns"] == 10 * 6 * 6
        assert relative_residual(cells, h, flux, read_array("x.mtx")[0]) < 2e-10, flags


def test_anisotropic_field_with_several_right_hand_sides():
    cells, h, numbers = (4, 5, 3), (2, 1, 0.5), random.Random(1)
    k = {cell: [numbers.lognormvariate(0, 2) for _ in range(3)] for cell in points(cells)}
    Path("k's field.dat").write_text("".join(f"{k[cell][d]!r}\n" for d in range(3) for cell in points(cells)))
    run(["darcy", "--permeability", "k's field.dat", "--grid=4x5x3", "--cell-size", "2x1x0.5", "--parts", "2x2x1",
         "--rhs-count", "3", "--out", "x.mtx"], ranks=2)
    solutions = read_array("x.mtx")
    assert len(solutions) == 3
    for r, x in enumerate(solutions):
        def source(node):
            return math.cos(r * (3 * node[0] / 4 + 2 * node[1] / 5 + node[2] / 3))
        assert relative_residual(cells, h, darcy_flux(k.get), x, source) < 2e-8


def test_beam_and_its_legacy_picture():
    cells = (6, 4, 2)
    run("elasticity --grid 6x4x2 --layers 4 --parts 2x2x1 --tol 1e-7 --out x.mtx --vtk beam.vtk", ranks=2)
    x = read_array("x.mtx")[0]
    assert relative_residual(cells, [0.5] * 3, beam_stress, x) < 2e-7
    assert "DIMENSIONS 7 5 3\nORIGIN 0 0 0\nSPACING 0.5 0.5 0.5\nPOINT_DATA 105\n" in Path("beam.vtk").read_text()
    free = iter(x)
    assert legacy_array("beam.vtk", "solution", 315) == [next(free) if node[0] else 0
                                                         for node in points((7, 5, 3)) for _ in range(3)]
    for cell, young in zip(points(cells), legacy_array("beam.vtk", "coefficient", 48)):
        assert math.isclose(young, [1e7, 2e11][cell[1] % 2])
    assert legacy_array("beam.vtk", "subdomain", 48) == [i // 3 + 2 * (j // 2) for i, j, _ in points(cells)]


def test_rigid_body_modes_serve_as_coarse_space():
    beam = "elasticity --grid 24x2x2 --layers 1 --parts 12x1x1 --method schur --subdomains given --local as --tol 1e-6"
    with_modes = report(f"{beam} --coarse user")
    assert 6 * 11 <= with_modes["coarse_size"] <= 6 * 12
    assert with_modes["condition"] < 10


def picture_of(flags, ranks):
    figures = report(f"darcy --cubes 1x1x1 --cells 6 --contrast 1 --parts 2x1x1 --vtk u.vti {flags}", ranks)
    arrays = {array.get("Name"): [float(word) for word in array.text.split()]
              for array in ElementTree.parse("u.vti").iter("DataArray")}
    k = dict(zip(points((6, 6, 6)), arrays["coefficient"]))
    x = [value for node, value in zip(points((7, 7, 7)), arrays["solution"]) if node[0]]
    assert relative_residual((6, 6, 6), [1 / 6] * 3, darcy_flux(lambda cell: [k[cell]] * 3), x) < 2e-8
    return figures, arrays["coefficient"]


def test_scatter_and_steps_solve_the_coefficients_that_they_draw():
    _, first = picture_of("--scatter 4", ranks=1)
    assert len(set(first)) == 216 and 1 / 4 <= min(first) < 1 / 3 and 3 < max(first) <= 4
    figures, last = picture_of("--scatter 4 --steps 2", ranks=3)  # one rank has no subdomain
    assert 0.02 < max(abs(new / old - 1) for old, new in zip(first, last)) <= 0.03
    assert [step["residual"] <= 1e-8 for step in figures["steps"]] == [True] * 3


run_tests(globals())
