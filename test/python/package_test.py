#!/usr/bin/env python3
"""The Python package in one process, against SciPy's solvers."""
import copy
import gc
import multiprocessing
import os
import runpy
import signal
import sys
import threading
from pathlib import Path
from unittest import TestCase, mock

sys.path.insert(0, os.environ["HYBRID_SOURCE"] + "/test/support")
from bindings import SOURCE, require  # noqa: E402
from program import run_tests  # noqa: E402

require("python/libhybrid/libhybridpython.so", "scipy")
import libhybrid  # noqa: E402
import numpy as np  # noqa: E402
import scipy.sparse as sp  # noqa: E402
from scipy.sparse.linalg import bicg, cg, spsolve  # noqa: E402

raises = TestCase().assertRaisesRegex
SLOW = dict(method="schwarz", local="none", coarse="none", subdomains=2)


def laplacian(n, wind=0):
    line = sp.diags([-1 - wind, 2 + wind, -1], [-1, 0, 1], (n, n))
    return sp.kronsum(line, line, format="csr")


def is_near(x, y, within=1e-7):
    return x.shape == y.shape and np.linalg.norm(x - y) <= within * np.linalg.norm(y)


def stored(matrix):
    return {name: value.tolist() for name, value in vars(matrix).items() if isinstance(value, np.ndarray)}


def test_every_form_of_the_input_gives_one_answer():
    A, b = laplacian(6, wind=2), np.arange(36)
    x = libhybrid.solve(A, b)
    assert is_near(x, spsolve(A, b))
    wide, whole = A.copy(), A.tocoo()
    wide.indices, wide.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    order = np.lexsort((-whole.col, whole.row))
    unsorted_halves = sp.csr_matrix((np.repeat(whole.data[order] / 2, 2), np.repeat(whole.col[order], 2), 2 * A.indptr))
    repeated = sp.coo_matrix((np.tile(whole.data / 2, 2).astype(np.float32), np.tile([whole.row, whole.col], 2)))
    strided = sp.csr_matrix((np.repeat(A.data, 2)[::2], A.indices, A.indptr), copy=False)
    forms = [A.asformat(name) for name in ("csc", "coo", "bsr", "dia", "lil", "dok")]
    for form in [*forms, wide, unsorted_halves, repeated, strided, A.astype(np.int8), sp.csr_array(A)]:
        before = copy.deepcopy(stored(form))
        assert is_near(libhybrid.solve(form, b), x, 1e-14) and stored(form) == before
    assert is_near(libhybrid.solve(A.toarray(), list(b)), x, 1e-14)
    columns = np.arange(36.0)[:, None] * [1, 0, -2, 0]
    columns.flags.writeable = False
    for form in (columns[:, ::2], np.asfortranarray(columns[:, ::2], np.float32), sp.csr_matrix(columns[:, ::2])):
        assert is_near(libhybrid.solve(A, form), np.column_stack([x, -2 * x]), 1e-14)
    assert libhybrid.solve(A, columns[:, :1]).shape == (36, 1)


def test_rectangular():
    A = sp.vstack([laplacian(3), sp.eye(9)])
    assert is_near(libhybrid.solve(A, np.arange(18)), np.linalg.lstsq(A.toarray(), np.arange(18), rcond=None)[0])


def test_refusals_leave_the_solver_usable():
    A, b = laplacian(4), np.ones(16)
    with libhybrid.Solver(A) as solver:
        raises(TypeError, "b is complex", solver.solve, b + 0j)
        raises(ValueError, "matrix is complex", solver.update, A * 1j)
        raises(libhybrid.BadInput, r"shape \(15,\)", solver.solve, b[1:])
        raises(libhybrid.BadInput, "of b is NaN", solver.solve, b * np.nan)
        raises(libhybrid.BadInput, "did you mean --max-iterations", solver.set_options, max_iteration=3)
        raises(libhybrid.BadInput, "--tol takes a number", solver.solve, b, tol='1" "--verbose=1')
        raises(libhybrid.BadInput, "no subdomain 1", solver.schur, 1, [0])
        assert is_near(solver.solve(b), spsolve(A, b))
    assert solver.report["status"] == "converged"
    raises(libhybrid.BadInput, "closed", solver.solve, b)
    raises(libhybrid.BadInput, "each node", libhybrid.Solver, A, coordinates=np.ones((5, 3)))
    raises(libhybrid.Singular, "singular", libhybrid.solve, sp.csr_matrix([[1, 1], [1, 1]]), [1, 0])


def test_options_guesses_and_the_best_solution():
    A, b = laplacian(12), np.ones(144)
    with libhybrid.Solver(A, method="ilu", tol=1e-10) as solver:
        with raises(libhybrid.NotConverged, "max-iterations") as caught:
            solver.solve(b, max_iterations=5)
        best = caught.exception.x
        assert np.isclose(np.linalg.norm(b - A @ best) / 12, caught.exception.report["residual"])
        kept = best.copy()
        x = solver.solve(b, best, save=Path('a "folder'))
        assert is_near(x, spsolve(A, b)) and np.array_equal(best, kept) and Path('a "folder/matrix_0.mtx').exists()
        assert np.isclose(solver.report["history"][0], caught.exception.report["residual"])
        assert solver.report["setups"] == 1


def test_options_of_a_file_return_after_one_solve():
    Path("options").write_text("--tol 1e-3", encoding="utf-8")
    with libhybrid.Solver(laplacian(12), method="ilu", options_file="options") as solver:
        solver.solve(np.ones(144), tol=1e-9)
        assert solver.report["residual"] <= 1e-9
        solver.solve(np.arange(144))
        assert 1e-6 < solver.report["residual"] <= 1e-3 and solver.report["setups"] == 1


def test_options_of_one_solve_are_reported_and_keep_their_set_up():
    A, b = laplacian(12, wind=1), np.ones(144)
    with libhybrid.Solver(A, method="direct") as solver:
        for _ in range(2):
            solver.solve(b, method="ilu", tol=1e-3, transposed=True)
            used = solver.report["options"]
            assert (used["method"], used["tol"], solver.report["setups"]) == ("ilu", 1e-3, 1)
        assert is_near(solver.preconditioner().rmatvec(b), spsolve(A.T, b)) and is_near(solver.solve(b), spsolve(A, b))
        assert solver.report["options"]["method"] == "direct" and solver.report["setups"] == 2


def test_a_forked_child_solves_on_threads():
    def solve():
        A, b = laplacian(150), np.ones(150 * 150)
        assert is_near(A @ libhybrid.solve(A, b, method="multigrid", threads=2), b)

    solve()
    child = multiprocessing.get_context("fork").Process(target=solve, daemon=True)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_new_values_and_a_new_pattern():
    A = laplacian(8, wind=1)
    with libhybrid.Solver(A, method="ilu", tol=1e-10) as solver:
        solver.setup()
        A.data *= 2
        for matrix, keeps in ((A, True), (A + sp.eye(64, k=5) / 9, False), (laplacian(5), False)):
            solver.update(matrix)
            b = np.ones(matrix.shape[0])
            assert is_near(solver.solve(b), spsolve(matrix.tocsc(), b)) and ("reused" in solver.report) == keeps
            assert is_near(solver.solve(b, transposed=True), spsolve(matrix.T.tocsc(), b))


def test_as_a_preconditioner():
    for wind, krylov, method in ((0, cg, "schur"), (3, bicg, "ilu")):
        A, b, steps = laplacian(30, wind), np.ones(900), []
        M = libhybrid.Solver(A, method=method).preconditioner()
        gc.collect()
        x, info = krylov(A, b, M=M, atol=0, callback=steps.append)
        assert info == 0 and len(steps) < 20 and is_near(A @ x, b, 1e-4)


def test_elements_constraints_and_a_complement():
    springs = np.array([1, 2, 4])[:, None, None] * [[1, -1], [-1, 1]]
    with libhybrid.Solver() as solver:
        assert solver.add_elements([10, 11, 12, 13], np.array([[0, 1], [1, 2], [2, 3]]), springs) == 0
        assert solver.add_elements([13, 14], [[0, 1], [1]], [springs[0], [[0]]]) == 1
        solver.set_constraints([10], sp.csr_matrix((1, 15)), [1])
        assert is_near(solver.solve([0, 0, 0, 0, 0, 4]), np.array([1, 5, 7, 8, 8, 12]))
        assert is_near(solver.reactions([0, 0, 0, 0, 0, 4], [1, 5, 7, 8, 8, 12]), np.array([-4, 0, 0, 0, 0, 0]))
        assert is_near(solver.schur(0, [0, 3]), springs[0] / 1.75)
        solver.update_values(0, 2 * springs)
        assert is_near(solver.solve([0, 0, 0, 0, 0, 4]), np.array([1, 3, 4, 4.5, 4.5, 8.5]))
        raises(libhybrid.BadInput, "takes 12 values", solver.update_values, 0, springs[1:])


def test_coordinates_give_rigid_body_modes():
    A, nodes = sp.kron(laplacian(20), [[2, 1], [1, 2]]), np.mgrid[:20, :20].reshape(2, -1).T
    with libhybrid.Solver(A, coordinates=nodes, coarse="user", subdomains=4) as solver:
        for matrix in (A, A + sp.eye(800, k=9) / 1e3 + sp.eye(800, k=-9) / 1e3):
            solver.update(matrix)
            solver.setup()
            assert solver.report["coarse_size"] == 3 * 4
        solver.update(A, coordinates=np.column_stack([nodes, np.full(400, 7)]))
        solver.setup()
        assert solver.report["coarse_size"] == 3 * 4


def test_monitor_and_ctrl_c():
    A, b = laplacian(20), np.ones(400)
    with libhybrid.Solver(A, **SLOW) as solver:
        raises(libhybrid.NotConverged, "interrupted", solver.solve, b, monitor=lambda iteration, _: iteration == 2)
        raises(ZeroDivisionError, "", solver.solve, b, monitor=lambda iteration, _: 1 / 0)
        raises(libhybrid.BadInput, "own monitor", solver.solve, b, monitor=lambda iteration, _: solver.close())
        raises(KeyboardInterrupt, "", solver.solve, b,
               monitor=lambda i, _: i == 4 and signal.raise_signal(signal.SIGINT))
        assert solver.report["iterations"] == 4 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        assert is_near(solver.solve(b), spsolve(A, b))


def test_another_thread_runs_and_can_interrupt():
    """With no switch due for an hour, the other thread gets its turn only if the library lets go of the interpreter.

    The solve would take minutes, so it does not matter how soon that thread is scheduled.
    """
    n = 400000
    chain, started = sp.diags([-1, 2, -1], [-1, 0, 1], (n, n)), threading.Event()
    interval = sys.getswitchinterval()
    thread = threading.Thread(target=lambda: started.wait() and os.kill(os.getpid(), signal.SIGINT))
    with libhybrid.Solver(chain, max_iterations=n, **SLOW) as solver:
        thread.start()
        sys.setswitchinterval(3600)
        raises(KeyboardInterrupt, "", solver.solve, np.ones(n), monitor=lambda *_: started.set())
        sys.setswitchinterval(interval)
        assert solver.report["status"] == "interrupted"
    thread.join()


def test_the_example():
    plot = mock.Mock()
    with mock.patch.dict(sys.modules, {"matplotlib": mock.Mock(pyplot=plot), "matplotlib.pyplot": plot}):
        runpy.run_path(str(SOURCE / "examples/contrast.py"))
    without, with_coarse = (call.args[0] for call in plot.semilogy.call_args_list)
    assert with_coarse[-1] <= 1e-8 and 4 * len(with_coarse) < len(without)


signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
run_tests(globals())
