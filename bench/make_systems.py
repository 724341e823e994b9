#!/usr/bin/python3
"""Linear systems as finite element and finite volume codes make them.

    make_systems.py NAME OUTDIR [--scale S] [--seed N] [--spe10 FILE]

gmsh meshes and DOLFINx 0.5 assembles, in its own numbering. A Dirichlet unknown keeps an identity
row and column, whose zeros stay stored. The same arguments give the same files. OUTDIR receives:

    A.petsc, b.petsc  PETSc binary (A.mtx and b.mtx if the system is complex)
    system.npz        indptr, indices, data, rhs, kind, and what the problem adds: coordinates for
                      elasticity, vertices and edges for Maxwell, pressure for Stokes, and for definite
                      Lagrange elements element_unknowns, element_values and element_centres
    neumann/          for some problems, a subdomain folder of two halves that sum to the system

Needs the Debian packages python3-dolfinx, python3-gmsh and python3-scipy, and Debian's own Python.
If dolfinx is not found, set PETSC_DIR=/usr/lib/petsc and
PYTHONPATH=/usr/lib/petsc/lib/python3/dist-packages.
"""
import argparse
from pathlib import Path

import gmsh
import numpy as np

from systems.files import write
from systems.problems import PROBLEMS
from systems.records import Case


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("name", choices=PROBLEMS, metavar="NAME", help=", ".join(PROBLEMS))
    parser.add_argument("outdir", type=Path, metavar="OUTDIR")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the unknowns, roughly")
    parser.add_argument("--seed", type=int, default=0, help="changes geometry and coefficients")
    parser.add_argument("--spe10", type=Path, help="spe_perm.dat or spe_perm.dat.gz, for tpfa_spe10")
    args = parser.parse_args()
    if not args.scale > 0 or args.seed < 0:
        parser.error("the scale must be positive, and the seed not negative")

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.option.setNumber("General.NumThreads", 1)
    system = PROBLEMS[args.name](Case(args.scale, np.random.default_rng(args.seed), args.spe10))
    gmsh.finalize()
    write(system, args.outdir)
    print(args.name, len(system.rhs), system.matrix.nnz, system.kind)


if __name__ == "__main__":
    main()
