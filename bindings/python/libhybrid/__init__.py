"""Solves large sparse linear systems, on threads or on MPI.

    x = libhybrid.solve(A, b, tol=1e-10)

Solver keeps the set-up for further solves, takes subdomains and elements, and serves as a preconditioner. Options are
keywords, with underscores for the dashes of doc/options.md.
"""
from ._errors import BadInput, Error, NoMemory, NotConverged, Singular
from ._library import library as _library
from ._solver import Solver, solve

__version__: str = _library.hybrid_python_version().decode()
__all__ = ["BadInput", "Error", "NoMemory", "NotConverged", "Singular", "Solver", "solve"]
