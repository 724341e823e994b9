"""Saddle points: incompressible flow, and Darcy flow in mixed form."""
import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import div, dot, dx, grad, inner

from systems.assembly import assemble, cellwise, facets, surface
from systems.geometry import box, everywhere, make_mesh, occ, plane, scatter, spheres
from systems.records import Array, Case, System


def stokes_space(domain: mesh.Mesh, degree: int) -> fem.FunctionSpace:
    cell = domain.ufl_cell()
    return fem.FunctionSpace(
        domain, ufl.VectorElement("Lagrange", cell, degree) * ufl.FiniteElement("Lagrange", cell, 1))


def assemble_mixed(a: ufl.Form, load: ufl.Form, walls: Array, on_walls: fem.Function) -> System:
    space = a.arguments()[0].ufl_function_space()
    dofs = fem.locate_dofs_topological((space.sub(0), on_walls.function_space), 2, walls)
    system = assemble("symmetric", a, load, [fem.dirichletbc(on_walls, dofs, space.sub(0))])
    system.arrays["pressure"] = np.sort(space.sub(1).collapse()[1])
    return system


def duct(case: Case, degree: int, size: float, per_circle: int) -> System:
    sides = (3, 1, 1)
    occ.cut(box(0, 0, 0, *sides), spheres(scatter(case, 6, (0.15, 0.25), sides)))
    domain, _ = make_mesh(case, size, per_circle=per_circle)
    space = stokes_space(domain, degree)
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    inflow = fem.Function(space.sub(0).collapse()[0])
    inflow.interpolate(lambda x: np.outer(
        (1, 0, 0), plane(0, 0)(x) * 16 * x[1] * (1 - x[1]) * x[2] * (1 - x[2])))
    walls = np.setdiff1d(facets(domain, everywhere), facets(domain, plane(0, sides[0])))
    a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    if degree == 1:
        a -= ufl.CellDiameter(domain) ** 2 / 12 * dot(grad(p), grad(q)) * dx
    return assemble_mixed(a, fem.Constant(domain, 0.0) * q * dx, walls, inflow)


def stokes(case: Case) -> System:
    """Creeping flow past spheres in a duct with a free outlet; Taylor-Hood P2-P1."""
    return duct(case, 2, 0.072, 20)


def stokes_stabilised(case: Case) -> System:
    """The same flow in P1-P1, with Brezzi and Pitkaranta's term h^2/12 (grad p, grad q)."""
    return duct(case, 1, 0.036, 40)


def stokes_sinkers(case: Case) -> System:
    """Eight heavy spheres, 1e4 times as viscous as the fluid, sink in a closed box; P2-P1, in the stress form.

    The pressure is fixed only up to a constant."""
    _, parts = occ.fragment(box(0, 0, 0, 1, 1, 1), spheres(scatter(case, 8, (0.09, 0.15), (1, 1, 1))))
    domain, solid = make_mesh(case, 0.052)
    inside = np.isin(solid, [part[0][1] for part in parts[1:]])
    space = stokes_space(domain, 2)
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    viscosity = cellwise(domain, np.where(inside, 1e4, 1.0))
    a = (2 * viscosity * inner(ufl.sym(grad(u)), ufl.sym(grad(v))) - p * div(v) - q * div(u)) * dx
    load = -cellwise(domain, 1.0 * inside) * v[2] * dx
    return assemble_mixed(a, load, facets(domain, everywhere), fem.Function(space.sub(0).collapse()[0]))


def gaussian_field(case: Case, x: Array, length: float, waves: int = 400) -> Array:
    """A sum of random waves: its variance is 1, and its covariance exp(-distance / length)."""
    vectors = case.rng.normal(size=(waves, 3)) / (length * np.abs(case.rng.normal(size=(waves, 1))))
    field = np.zeros(len(x))
    for vector, phase in zip(vectors, case.rng.uniform(0, 2 * np.pi, waves)):
        field += np.sqrt(2 / waves) * np.cos(x @ vector + phase)
    return field


def darcy_mixed(case: Case) -> System:
    """Flow from one face of a cube to the opposite one, through a lognormal medium (sigma = 2); RT0-P0."""
    box(0, 0, 0, 1, 1, 1)
    domain, _ = make_mesh(case, 0.036)
    cells = np.arange(domain.topology.index_map(3).size_local, dtype=np.int32)
    permeability = cellwise(domain, np.exp(2 * gaussian_field(case, mesh.compute_midpoints(domain, 3, cells), 0.1)))
    cell = domain.ufl_cell()
    space = fem.FunctionSpace(domain, ufl.FiniteElement("RT", cell, 1) * ufl.FiniteElement("DG", cell, 0))
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = (dot(u, v) / permeability - p * div(v) - q * div(u)) * dx
    load = -dot(v, ufl.FacetNormal(domain)) * surface(domain, plane(0, 0))
    ends = np.union1d(facets(domain, plane(0, 0)), facets(domain, plane(0, 1)))
    return assemble_mixed(a, load, np.setdiff1d(facets(domain, everywhere), ends),
                          fem.Function(space.sub(0).collapse()[0]))
