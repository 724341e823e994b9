"""Shapes, their meshes by gmsh, and parts of their boundaries."""
from collections.abc import Callable, Sequence

import gmsh
import numpy as np
import ufl
from dolfinx import mesh
from mpi4py import MPI

from systems.records import Array, Case

Where = Callable[[Array], Array]  # points of shape (3, n) -> n booleans
Shapes = list[tuple[int, int]]  # gmsh's (dimension, tag) pairs
occ = gmsh.model.occ


def make_mesh(case: Case, size: float, per_circle: int = 0, dim: int = 3,
              scaled_axes: int = 0, refine: bool = False) -> tuple[mesh.Mesh, Array]:
    """Meshes gmsh's model, and gives the tag of the solid that holds each cell.

    At scale 1 cells are at most `size` wide, and graded down to `per_circle` round any hole.
    `scaled_axes` is the number of directions that follow the scale, if not all do. `refine` then
    halves every edge, which is much faster than meshing at half the size.
    """
    occ.synchronize()
    delaunay = 1  # gmsh's faster HXT gives a different mesh on each run
    options = {"MeshSizeMax": size, "MeshSizeFromCurvature": per_circle, "Algorithm3D": delaunay,
               "MeshSizeFactor": case.scale ** (-1 / (scaled_axes or dim))}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(dim)
    if refine:
        gmsh.model.mesh.refine()

    tags, xyz, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = xyz.reshape(-1, 3)
    shape, gmsh_type = (ufl.triangle, 2) if dim == 2 else (ufl.tetrahedron, 4)
    solids = [tag for _, tag in gmsh.model.getEntities(dim)]
    blocks = [gmsh.model.mesh.getElementsByType(gmsh_type, tag)[1] for tag in solids]
    used, cells = np.unique(np.concatenate(blocks), return_inverse=True)
    domain = mesh.create_mesh(MPI.COMM_SELF, cells.reshape(-1, dim + 1), points[used, :dim],
                              ufl.Mesh(ufl.VectorElement("Lagrange", shape, 1)))
    solid = np.repeat(solids, [len(block) // (dim + 1) for block in blocks])
    return domain, solid[domain.topology.original_cell_index]


def box(*corner_and_sides: float) -> Shapes:
    return [(3, occ.addBox(*corner_and_sides))]


def cylinder(*base_axis_and_radius: float) -> Shapes:
    return [(3, occ.addCylinder(*base_axis_and_radius))]


def scatter(case: Case, count: int, radii: tuple[float, float], sides: Sequence[float]) -> Array:
    """Rows (centre..., radius) of balls in a box, clear of its walls and of each other."""
    gap = 0.4 * radii[0]
    balls = np.empty((0, len(sides) + 1))
    while len(balls) < count:
        radius = case.rng.uniform(*radii)
        centre = case.rng.uniform(radius + gap, np.array(sides) - radius - gap)
        if np.all(np.linalg.norm(balls[:, :-1] - centre, axis=1) > balls[:, -1] + radius + gap):
            balls = np.vstack([balls, [*centre, radius]])
    return balls


def spheres(balls: Array) -> Shapes:
    return [(3, occ.addSphere(*ball)) for ball in balls]


def discs(balls: Array) -> Shapes:
    return [(2, occ.addDisk(x, y, 0, r, r)) for x, y, r in balls]


def housing(case: Case) -> None:
    """A block with a boss, a main bore, a cross bore and four bolt holes."""
    x = case.about(1.0)
    body, _ = occ.fuse(box(0, 0, 0, 2, 1.2, 0.6), cylinder(x, 0.6, 0.6, 0, 0, 0.5, 0.42))
    holes = cylinder(x, 0.6, -1, 0, 0, 3, case.about(0.22))
    holes += cylinder(-1, 0.6, 0.3, 4, 0, 0, case.about(0.1))
    for u, v in (0.2, 0.2), (0.2, 1.0), (1.8, 0.2), (1.8, 1.0):
        holes += cylinder(u, v, -1, 0, 0, 3, case.about(0.05))
    occ.cut(body, holes)


def plane(axis: int, value: float) -> Where:
    return lambda x: np.isclose(x[axis], value)


def everywhere(x: Array) -> Array:
    return np.full(x.shape[1], True)
