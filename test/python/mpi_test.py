#!/usr/bin/env python3
"""The Python package on three ranks, and at the end of MPI. The script starts itself under the launcher."""
import contextlib
import gc
import os
import signal
import sys
from unittest import TestCase, mock

sys.path.insert(0, os.environ["HYBRID_SOURCE"] + "/test/support")
from bindings import python, require, skip  # noqa: E402

require("python/libhybrid/libhybridpython.so", "scipy", "mpi4py")
import libhybrid  # noqa: E402
import mpi4py  # noqa: E402
import numpy as np  # noqa: E402
import scipy.sparse as sp  # noqa: E402
from libhybrid._handle import _abandoned, _check_communicator  # noqa: E402

mpi4py.rc.initialize = False
from mpi4py import MPI  # noqa: E402

raises = TestCase().assertRaisesRegex


def solve_a_chain(comm):
    """Unit springs from a wall, pulled at the far end. Rank 1 has none."""
    solver = libhybrid.Solver(comm=comm, tol=1e-12)
    first = {0: 0, 2: 1}.get(comm.rank)
    if first is not None:
        solver.add_subdomain([first, first + 1], [[2 - first, -1], [-1, 1]])
    x = solver.solve([] if first is None else [0, first])
    assert [round(value, 9) for value in x] == ([] if first is None else [first + 1, first + 2])
    return solver


def on_three_ranks():
    MPI.Init()
    comm = MPI.COMM_WORLD
    signal.signal(signal.SIGINT, signal.default_int_handler)

    A, exact = sp.diags([-1, 2, -1], [-1, 0, 1], (90, 90), format="csr"), np.sin(np.arange(90.0) ** 2)
    mine = slice(*[0, 20, 20, 90][comm.rank:comm.rank + 2])
    with libhybrid.Solver(A[mine], comm=comm, tol=1e-12, method="schwarz", local="none", coarse="none") as solver:
        b = (A @ exact)[mine]
        raises(libhybrid.BadInput, "complex", solver.solve, b + (1j if comm.rank == 2 else 0))
        raises(libhybrid.BadInput, "its own rows", solver.update, A)
        raises(KeyboardInterrupt, "", solver.solve, b,
               monitor=lambda i, _: (i, comm.rank) == (3, 2) and signal.raise_signal(signal.SIGINT))
        assert solver.report["iterations"] == 3 and np.allclose(solver.solve(b), exact[mine])
        raises(ZeroDivisionError if comm.rank == 1 else libhybrid.Error, "division", solver.solve, b,
               monitor=lambda *_: 0 / (comm.rank - 1))
        interrupting = mock.Mock(write=lambda _: signal.raise_signal(signal.SIGINT))  # rank 0 alone writes the log
        with contextlib.redirect_stdout(interrupting):
            raises(KeyboardInterrupt, "", solver.solve, b, method="direct", verbose=1)
        A = (A + sp.csr_matrix(([0.1, 0.1], ([50, 60], [60, 50])), A.shape)).tocsr()  # new on one rank alone
        solver.update(A[mine])
        assert np.allclose(solver.solve((A @ exact)[mine]), exact[mine]) and "reused" not in solver.report

    os.environ.pop("OMP_NUM_THREADS", None)
    with libhybrid.Solver(A) as alone:
        assert alone.report["options"]["threads"] <= max(1, os.cpu_count() // 3)

    dropped = [solve_a_chain(comm)]
    if comm.rank == 0:
        dropped.clear()
        gc.collect()
    solve_a_chain(comm).close()
    assert len(_abandoned) == (comm.rank == 0)
    dropped.clear()
    survivor = solve_a_chain(comm)
    assert not _abandoned
    assert np.allclose(libhybrid.solve([[comm.rank + 1]], [1]), 1 / (comm.rank + 1))

    alone = libhybrid.Solver([[1]])
    MPI.Finalize()
    raises(libhybrid.BadInput, "finalized", survivor.setup)
    raises(libhybrid.BadInput, "finalized", libhybrid.Solver)
    survivor.close()
    del alone


STARTS_MPI_FIRST = """
import atexit
atexit.register(lambda: print(MPI.COMM_WORLD.allreduce(7), libhybrid.solve([[2]], [4], comm=MPI.COMM_WORLD)))
import libhybrid, sys
left_open = libhybrid.Solver([[1]])
assert "mpi4py" not in sys.modules
from mpi4py import MPI
"""

if "ranks" in sys.argv:
    on_three_ranks()
else:
    try:
        _check_communicator(MPI.COMM_WORLD)
    except libhybrid.BadInput as error:
        skip(error)
    assert python("-m", "mpi4py", __file__, "ranks", ranks=3) == ""
    assert python("-c", STARTS_MPI_FIRST) == "7 [2.]\n"
