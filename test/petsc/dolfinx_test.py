#!/usr/bin/env python3
"""A DOLFINx program that knows nothing of libhybrid gets it from the environment, on three ranks."""
import os
import re
import sys

sys.path.insert(0, os.environ["HYBRID_SOURCE"] + "/test/support")
from bindings import BUILD, python, require  # noqa: E402

PROGRAM = """
import numpy as np, ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

cube = mesh.create_unit_cube(MPI.COMM_WORLD, 8, 8, 8)
space = fem.FunctionSpace(cube, ("Lagrange", 1))
exact, solution = fem.Function(space), fem.Function(space)
exact.interpolate(lambda x: 1 + x[0] - 2 * x[1] + 3 * x[2])
held = [fem.dirichletbc(exact, fem.locate_dofs_geometrical(space, lambda x: np.any(x * (1 - x) < 1e-9, axis=0)))]
form = fem.form(ufl.inner(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space))) * ufl.dx)
A = fem.petsc.assemble_matrix(form, held)
A.assemble()
ksp = PETSc.KSP().create(cube.comm)
ksp.setOperators(A)
ksp.setFromOptions()
ksp.solve(A * exact.vector, solution.vector)
assert ksp.getConvergedReason() > 0 and (solution.vector - exact.vector).norm() < 1e-7
"""

if os.path.isdir("/usr/lib/petsc") and "PETSC_DIR" not in os.environ:  # Debian's petsc4py is found only through these
    os.environ.update(PETSC_DIR="/usr/lib/petsc", PYTHONPATH="/usr/lib/petsc/lib/python3/dist-packages")
require("libhybridpetsc.so", "dolfinx", "mpi4py")
printed = python("-m", "mpi4py", "-c", PROGRAM, ranks=3,
                 PETSC_OPTIONS=f"-dll_append {BUILD}/libhybridpetsc.so -pc_type hybrid -pc_hybrid_method schur "
                               "-ksp_type cg -ksp_rtol 1e-11 -ksp_converged_reason -ksp_view")
assert "method: schur" in printed and 1 < int(re.findall(r"iterations (\d+)", printed)[0]) < 25, printed
