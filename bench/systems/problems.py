"""The systems, one function each."""
import gzip

import numpy as np
import scipy.sparse as sp
import ufl
from dolfinx import cpp, fem
from ufl import avg, curl, dot, ds, dS, dx, grad, inner, jump

from systems.assembly import arguments, assemble, assemble_matrix, cellwise, diffusion, elasticity, fix, surface
from systems.geometry import box, cylinder, discs, everywhere, housing, make_mesh, occ, plane, scatter, spheres
from systems.records import Array, Case, System
from systems.saddle import darcy_mixed, stokes, stokes_sinkers, stokes_stabilised


def cube_with_inclusions(case: Case, size: float, contrast: float) -> fem.Function:
    """A coefficient of `contrast` in 60 spheres, which the mesh follows, and of 1 around them."""
    balls = spheres(scatter(case, 60, (0.05, 0.11), (1, 1, 1)))
    _, parts = occ.fragment(box(0, 0, 0, 1, 1, 1), balls)
    domain, solid = make_mesh(case, size)
    inside = np.isin(solid, [part[0][1] for part in parts[1:]])
    return cellwise(domain, np.where(inside, contrast, 1.0))


def acoustics(case: Case, absorbing: bool) -> System:
    """A compact source among four sound-soft spheres, in a room of about three wavelengths."""
    sides = (1.3, 1.0, 0.8)
    occ.cut(box(0, 0, 0, *sides), spheres(scatter(case, 4, (0.1, 0.16), sides)))
    domain, _ = make_mesh(case, 0.017)
    space = fem.FunctionSpace(domain, ("Lagrange", 1))
    u, v = arguments(space)
    k = fem.Constant(domain, case.about(18.0))
    offset = ufl.SpatialCoordinate(domain) - ufl.as_vector((0.1, 0.12, 0.08))
    load = ufl.exp(-dot(offset, offset) / 0.03**2) / 0.03**3 * v * dx
    bcs = [fix(space, lambda x: np.all((x.T > 1e-6) & (x.T + 1e-6 < sides), axis=1))]
    system = assemble("symmetric", (inner(grad(u), grad(v)) - k**2 * u * v) * dx, load, bcs)
    if absorbing:
        matrix = system.matrix + 1j * assemble_matrix(k * u * v * ds, bcs, diagonal=0.0)
        return System("complex", matrix, system.rhs.astype(complex))
    return system


def tet_poisson(case: Case) -> System:
    """Heat in a machined housing that is cold at its base; P1, graded towards the holes."""
    housing(case)
    domain, _ = make_mesh(case, 0.026, per_circle=44)
    return diffusion(domain, 1.0, plane(2, 0))


def tet_inclusions(case: Case) -> System:
    """P1 diffusion in a cube with spheres that conduct 1e6 times better."""
    k = cube_with_inclusions(case, 0.0145, 1e6)
    return diffusion(k.function_space.mesh, k, plane(2, 0), split=True)


def tet_p2_elastic(case: Case) -> System:
    """A ribbed steel bracket (mm, MPa), held by four bolt holes and pulled at its eye; P2."""
    wall, eye, bolt = case.about(12), case.about(14), 5.5
    bolts = [(y, z) for y in (16, 64) for z in (40, 82)]
    rib, _ = occ.cut(box(0, 35, 0, 75, 10, 75), cylinder(85, 0, 85, 0, 80, 0, 68))
    body, _ = occ.fuse(box(0, 0, 0, 130, 80, wall), box(0, 0, 0, wall, 80, 100) + rib)
    holes = cylinder(103, 40, -1, 0, 0, 30, eye)
    for y, z in bolts:
        holes += cylinder(-1, y, z, 30, 0, 0, bolt)
    occ.cut(body, holes)
    domain, _ = make_mesh(case, 3.1, per_circle=18)

    def in_bolt_hole(x: Array) -> Array:
        return np.any([np.isclose(np.hypot(x[1] - y, x[2] - z), bolt) for y, z in bolts], axis=0)

    def in_eye(x: Array) -> Array:
        return np.isclose(np.hypot(x[0] - 103, x[1] - 40), eye)

    return elasticity(domain, 2, 210e3, 0.3, in_bolt_hole, in_eye, (0, 0.5, -2), split=True)


def tet_p1_composite(case: Case) -> System:
    """A soft cube with spheres 1e4 times stiffer, pressed and sheared from above; P1."""
    young = cube_with_inclusions(case, 0.0205, 1e4)
    return elasticity(young.function_space.mesh, 1, young, 0.3, plane(2, 0), plane(2, 1),
                      (0.003, 0, -0.01))


def tri_poisson(case: Case) -> System:
    """Heat in a perforated sheet that is cold along one edge; P1 triangles, refined once."""
    occ.cut([(2, occ.addRectangle(0, 0, 0, 2, 1))], discs(scatter(case, 20, (0.03, 0.1), (2, 1))))
    domain, _ = make_mesh(case, 0.0029, dim=2, refine=True)
    return diffusion(domain, 1.0, plane(0, 0))


def tpfa_spe10(case: Case) -> System:
    """Pressure in SPE10 by two-point fluxes (ft, mD, psi), x fastest; the scale resamples it.

    Five vertical Peaceman wells hold their pressures: an injector near the middle, where the seed
    puts it, and a producer in each corner. No fluid crosses the boundary.
    """
    if case.spe10 is None:
        raise SystemExit("tpfa_spe10 needs --spe10 FILE")
    raw = case.spe10.read_bytes()
    text = gzip.decompress(raw) if case.spe10.suffix == ".gz" else raw
    given = np.array([85, 220, 60])  # axes are z, y, x from here on
    shape = np.rint(given * case.scale ** (1 / 3)).astype(int)
    nearest = [((np.arange(n) + 0.5) * m / n).astype(int) for n, m in zip(shape, given)]
    k = np.array(text.split(), float).reshape(3, *given)[np.ix_([2, 1, 0], *nearest)]
    h = np.array([2, 10, 20]) * given / shape
    index = np.arange(shape.prod()).reshape(shape)

    flux = sp.csr_matrix((index.size, index.size))
    for axis in range(3):
        cell, perm = np.moveaxis(index, axis, 0), np.moveaxis(k[axis], axis, 0)
        harmonic = 2 / (1 / perm[:-1] + 1 / perm[1:]) * h.prod() / h[axis] ** 2
        flux += sp.csr_matrix((harmonic.ravel(), (cell[:-1].ravel(), cell[1:].ravel())), flux.shape)
    flux += flux.T

    wells, rhs = np.zeros(shape), np.zeros(shape)
    injector = (int(case.about(shape[1] / 2)), int(case.about(shape[2] / 2)), 10000)
    peaceman = 2 * np.pi * h[0] / np.log(0.14 * np.hypot(h[1], h[2]) / 0.2)
    for j, i, pressure in injector, (0, 0, 4000), (0, -1, 4000), (-1, 0, 4000), (-1, -1, 4000):
        wells[:, j, i] = peaceman * np.sqrt(k[1, :, j, i] * k[2, :, j, i])
        rhs[:, j, i] = wells[:, j, i] * pressure
    diagonal = flux @ np.ones(index.size) + wells.ravel()
    return System("spd", (sp.diags(diagonal) - flux).tocsr(), rhs.ravel())


def fd_poisson(case: Case) -> System:
    """The 7-point Laplacian on 100^3 inner points; the seed changes only the source."""
    n = round(100 * case.scale ** (1 / 3))
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n))
    matrix = sp.kronsum(sp.kronsum(line, line, "csr"), line, "csr")
    return System("spd", matrix, case.rng.uniform(0, 2, n**3) / (n + 1) ** 2)


def thin_plate(case: Case) -> System:
    """A clamped steel panel with holes (mm, MPa) under pressure; two layers of flat P2 tets.

    The cells are 20 times wider than thick at scale 1; the scale changes only their width.
    """
    sides, thickness = (1000, 500), 1.2
    sheet, _ = occ.cut([(2, occ.addRectangle(0, 0, 0, *sides))],
                       discs(scatter(case, 5, (30, 60), sides)))
    occ.extrude(sheet, 0, 0, thickness, numElements=[2])
    domain, _ = make_mesh(case, 12, scaled_axes=2)

    def rim(x: Array) -> Array:
        return np.any(np.isclose(x[:2].T, 0) | np.isclose(x[:2].T, sides), axis=1)

    return elasticity(domain, 2, 210e3, 0.3, rim, plane(2, thickness), (0, 0, -1e-4))


def maxwell_definite(case: Case) -> System:
    """Eddy currents: curl curl A + sigma A = J in lowest-order Nedelec, with A x n = 0 outside.

    A coil lies above a plate with a hole. Sigma is 1 in the plate and 1e-3 elsewhere. Unknown e is
    the integral of A from vertices[edges[e, 0]] to vertices[edges[e, 1]].
    """
    plate, _ = occ.cut(box(-0.3, -0.3, -0.2, 0.6, 0.6, 0.1),
                       cylinder(case.about(0.1), 0.05, -1, 0, 0, 2, case.about(0.1)))
    coil = [(3, occ.addTorus(0, 0, case.about(0.1), case.about(0.22), 0.06))]
    _, parts = occ.fragment(box(-0.5, -0.5, -0.5, 1, 1, 1), plate + coil)
    domain, solid = make_mesh(case, 0.027, per_circle=20)
    sigma = cellwise(domain, np.where(solid == parts[1][0][1], 1, 1e-3))
    winding = cellwise(domain, solid == parts[2][0][1])
    space = fem.FunctionSpace(domain, ("N1curl", 1))
    u, v = arguments(space)
    x = ufl.SpatialCoordinate(domain)
    a = (inner(curl(u), curl(v)) + sigma * inner(u, v)) * dx
    load = winding * dot(ufl.as_vector((-x[1], x[0], 0)), v) * dx
    system = assemble("spd", a, load, [fix(space, everywhere)], split=True)

    nodal = fem.FunctionSpace(domain, ("Lagrange", 1))
    gradient = cpp.fem.petsc.discrete_gradient(nodal._cpp_object, space._cpp_object)
    gradient.assemble()
    _, columns, signs = gradient.getValuesCSR()
    system.arrays = {"vertices": nodal.tabulate_dof_coordinates(),
                     "edges": np.column_stack([columns[signs < -0.5], columns[signs > 0.5]])}
    return system


def advection3d(case: Case) -> System:
    """Cold fluid swirls down a pipe with a hot wall; P1 with SUPG, cell Peclet numbers up to 10."""
    cylinder(0, 0, 0, case.about(3), 0, 0, 0.5)
    domain, _ = make_mesh(case, 0.022)
    space = fem.FunctionSpace(domain, ("Lagrange", 1))
    u, v = arguments(space)
    x, h, epsilon = ufl.SpatialCoordinate(domain), ufl.CellDiameter(domain), 1.5e-3
    swirl = fem.Constant(domain, case.about(3.0))
    profile = 1 - 4 * (x[1] ** 2 + x[2] ** 2)
    wind = profile * ufl.as_vector((1, -swirl * x[2], swirl * x[1]))
    tau = (4 * dot(wind, wind) / h**2 + (12 * epsilon / h**2) ** 2) ** -0.5
    test = v + tau * dot(wind, grad(v))
    a = (epsilon * inner(grad(u), grad(v)) + dot(wind, grad(u)) * test) * dx(degree=2)
    wall = fix(space, lambda x: np.isclose(np.hypot(x[1], x[2]), 0.5) & (x[0] > 0.3), 1)
    return assemble("general", a, fem.Constant(domain, 0.0) * v * dx, [fix(space, plane(0, 0)), wall])


def helmholtz(case: Case) -> System:
    """K - k^2 M in P1, with hard walls."""
    return acoustics(case, absorbing=False)


def helmholtz_complex(case: Case) -> System:
    """K - k^2 M + i k B in P1, with impedance walls."""
    return acoustics(case, absorbing=True)


def dg_poisson(case: Case) -> System:
    """The housing in P1 symmetric interior penalty, with u = 0 imposed weakly at its base."""
    housing(case)
    domain, _ = make_mesh(case, 0.06, per_circle=14)
    u, v = arguments(fem.FunctionSpace(domain, ("DG", 1)))
    n = ufl.FacetNormal(domain)
    penalty = 8 * ufl.FacetArea(domain) / ufl.CellVolume(domain)  # over 4 is definite on any tets
    a = inner(grad(u), grad(v)) * dx
    a += (avg(penalty) * jump(u) * jump(v)
          - dot(avg(grad(u)), jump(v, n)) - dot(avg(grad(v)), jump(u, n))) * dS
    a += (penalty * u * v - dot(grad(u), n) * v - dot(grad(v), n) * u) * surface(domain, plane(2, 0))
    return assemble("spd", a, v * dx, [])


def nearly_incompressible(case: Case) -> System:
    """A hollow rubber mount (mm, MPa, nu = 0.499), bonded below, pressed and sheared above; P2."""
    occ.cut(cylinder(0, 0, 0, 0, 0, 40, 30), cylinder(case.about(4), 0, -1, 0, 0, 42, case.about(10)))
    domain, _ = make_mesh(case, 2.3)
    return elasticity(domain, 2, 5.0, 0.499, plane(2, 0), plane(2, 40), (0.02, 0, -0.1))


PROBLEMS = {problem.__name__: problem for problem in (
    tet_poisson, tet_inclusions, tet_p2_elastic, tet_p1_composite, tri_poisson, tpfa_spe10,
    fd_poisson, thin_plate, maxwell_definite, stokes, advection3d, helmholtz, helmholtz_complex,
    dg_poisson, nearly_incompressible, stokes_stabilised, stokes_sinkers, darcy_mixed)}
