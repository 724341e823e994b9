"""Weak forms, assembled by DOLFINx into a matrix, element matrices and Neumann matrices."""
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from ufl import div, dot, dx, grad, inner

from systems.geometry import Where
from systems.records import Array, Piece, System

Conditions = Sequence[fem.DirichletBCMetaClass]


def cellwise(domain: mesh.Mesh, values: Array) -> fem.Function:
    function = fem.Function(fem.FunctionSpace(domain, ("DG", 0)))
    function.x.array[function.function_space.dofmap.list.array] = values
    return function


def arguments(space: fem.FunctionSpace) -> tuple[ufl.Argument, ufl.Argument]:
    return ufl.TrialFunction(space), ufl.TestFunction(space)


def facets(domain: mesh.Mesh, where: Where) -> Array:
    found = mesh.locate_entities_boundary(domain, domain.topology.dim - 1, where)
    assert len(found), "no boundary facet there"
    return np.sort(found)


def surface(domain: mesh.Mesh, where: Where) -> ufl.Measure:
    found = facets(domain, where)
    tags = mesh.meshtags(domain, domain.topology.dim - 1, found, np.ones_like(found))
    return ufl.Measure("ds", domain, subdomain_id=1, subdomain_data=tags)


def fix(space: fem.FunctionSpace, where: Where, value: float = 0) -> fem.DirichletBCMetaClass:
    function = fem.Function(space)
    function.x.array[:] = value
    dofs = fem.locate_dofs_topological(space, space.mesh.topology.dim - 1, facets(space.mesh, where))
    return fem.dirichletbc(function, dofs)


def assemble_matrix(a: ufl.Form, bcs: Conditions, diagonal: float = 1.0) -> sp.csr_matrix:
    matrix = petsc.assemble_matrix(fem.form(a), list(bcs), diagonal)
    matrix.assemble()
    return sp.csr_matrix(matrix.getValuesCSR()[::-1], shape=matrix.size)


def assemble(kind: str, a: ufl.Form, load: ufl.Form, bcs: Conditions, split: bool = False) -> System:
    rhs = petsc.assemble_vector(fem.form(load))
    petsc.apply_lifting(rhs, [fem.form(a)], [list(bcs)])
    petsc.set_bc(rhs, list(bcs))
    system = System(kind, assemble_matrix(a, bcs), rhs.array.copy())
    if split:
        system.pieces = halves(a, bcs, system.rhs)
    if kind == "spd" and a.arguments()[0].ufl_element().family() == "Lagrange":
        system.arrays = elements(a, bcs)
    return system


def elements(a: ufl.Form, bcs: Conditions) -> dict[str, Array]:
    """Each cell's unknowns, matrix and centre. A discontinuous space keeps the cells' matrices apart."""
    space = a.arguments()[0].ufl_function_space()
    domain, block = space.mesh, space.dofmap.bs
    broken = fem.FunctionSpace(domain, space.ufl_element().reconstruct(family="Discontinuous Lagrange"))
    matrix = assemble_matrix(ufl.replace(a, dict(zip(a.arguments(), arguments(broken)[::-1]))), [])
    cells = np.arange(domain.topology.index_map(domain.topology.dim).size_local, dtype=np.int32)
    unknowns, rows = ((block * s.dofmap.list.array[:, None] + np.arange(block)).reshape(len(cells), -1)
                      for s in (space, broken))
    assert np.all(np.diff(rows) == 1)
    width = unknowns.shape[1]
    values = matrix.data.reshape(-1, width)[rows]
    free = ~np.isin(unknowns, np.concatenate([bc.dof_indices()[0] for bc in bcs]))
    values *= free[:, :, None] & free[:, None, :]
    values[:, range(width), range(width)] += ~free / np.bincount(unknowns.ravel())[unknowns]
    return {"element_unknowns": unknowns.astype(np.int32), "element_values": values,
            "element_centres": mesh.compute_midpoints(domain, domain.topology.dim, cells)}


def halves(a: ufl.Form, bcs: Conditions, rhs: Array) -> list[Piece]:
    """The Neumann matrices of the cells on each side of the median x.

    The right-hand side and the 1 of a Dirichlet row are shared equally where the halves meet.
    """
    space = a.arguments()[0].ufl_function_space()
    domain, block = space.mesh, space.dofmap.bs
    cells = np.arange(domain.topology.index_map(3).size_local, dtype=np.int32)
    x = mesh.compute_midpoints(domain, 3, cells)[:, 0]
    side = (x > np.median(x)).astype(np.int32)
    tags = mesh.meshtags(domain, 3, cells, side)
    nodes = space.dofmap.list.array.reshape(len(cells), -1)
    ids = [(block * np.unique(nodes[side == i])[:, None] + np.arange(block)).ravel() for i in (0, 1)]
    share = 1 / np.bincount(np.concatenate(ids))
    fixed = np.concatenate([bc.dof_indices()[0] for bc in bcs])
    pieces = []
    for i, own in enumerate(ids):
        local = ufl.Form([term.reconstruct(subdomain_id=i, subdomain_data=tags)
                          for term in a.integrals()])
        matrix = assemble_matrix(local, bcs)[own][:, own]
        matrix.setdiag(np.where(np.isin(own, fixed), share[own], matrix.diagonal()))
        pieces.append(Piece(matrix, (share * rhs)[own], own))
    return pieces


def diffusion(domain: mesh.Mesh, k: fem.Function | float, cold: Where, split: bool = False) -> System:
    """-div(k grad u) = 1 in P1, with u = 0 on the cold boundary and no flux elsewhere."""
    space = fem.FunctionSpace(domain, ("Lagrange", 1))
    u, v = arguments(space)
    return assemble("spd", k * inner(grad(u), grad(v)) * dx, v * dx, [fix(space, cold)], split)


def elasticity(domain: mesh.Mesh, degree: int, young: fem.Function | float, nu: float, clamped: Where,
               loaded: Where, traction: Sequence[float], split: bool = False) -> System:
    space = fem.VectorFunctionSpace(domain, ("Lagrange", degree))
    u, v = arguments(space)
    mu, lam = young / (2 + 2 * nu), young * nu / ((1 + nu) * (1 - 2 * nu))
    a = (2 * mu * inner(ufl.sym(grad(u)), ufl.sym(grad(v))) + lam * div(u) * div(v)) * dx
    load = dot(ufl.as_vector(traction), v) * surface(domain, loaded)
    system = assemble("spd", a, load, [fix(space, clamped)], split)
    system.arrays["coordinates"] = space.tabulate_dof_coordinates()
    return system
