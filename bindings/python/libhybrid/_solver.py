"""The solver as Python sees it."""
from __future__ import annotations

import json
import operator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ._arrays import Matrix, Reals, Rows, columns, concatenated, integers, reals, rows_of, shaped_like
from ._errors import BadInput, Error, NotConverged
from ._handle import Handle
from ._library import LOG, MONITOR, TRIANGLE
from ._options import DEFAULTS, option_text
from ._watch import Monitor, Watch

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# Through sys.stdout, which a notebook replaces.
_PRINT = LOG(lambda _, level, line: print(line.decode(errors="replace"), flush=True))


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@dataclass
class _Subdomain:
    size: int  # of its part of b
    value_count: int
    pattern: Rows | None = None  # elements have none


class Solver:
    """A sparse linear system with its set-up, which serves any number of solves.

    `A` is any SciPy sparse matrix. Without it, the add_ methods give the system piece by piece. `comm` is a
    communicator of mpi4py; without one, this process solves alone, on threads. With one, `A` holds this rank's rows,
    which follow those of the rank before. `coordinates` has a row for each node, and `near_null_space` a column for
    each vector of low energy. Other keywords are options.

    The constructor and the methods marked "collective" must be called on all ranks.
    """

    def __init__(self, A: Matrix | None = None, *, comm: Intracomm | None = None, coordinates: ArrayLike | None = None,
                 near_null_space: ArrayLike | None = None, **options: Any) -> None:
        self._handle = Handle(comm)
        self._options: dict[str, Any] = {}  # that last, in the order in which they take effect
        self._passing: dict[str, Any] = {}  # of the last call alone, which the library still has
        self._subdomains: list[_Subdomain] = []
        self._column_count: int | None = None  # of a rectangular system
        self._hints: dict[str, Reals] = {}  # of a system given as one matrix; they outlive its pattern
        self._is_one_matrix = False
        self._last_report: str | None = None  # once it is closed
        try:
            self._handle.call("set_log", _PRINT, None)
            with self._handle.together():
                self.set_options(**options)
                if A is None and (coordinates is not None or near_null_space is not None):
                    raise BadInput("without a matrix, call set_coordinates or set_near_null_space for each subdomain")
            if A is not None:
                self.update(A, coordinates=coordinates, near_null_space=near_null_space)
        except Error:
            self.close()
            raise

    def __enter__(self) -> Solver:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # The caller's own exception may be on one rank alone, where closing could wait for ever and hide it.
        if kind is None or issubclass(kind, NotConverged) or self._handle.size == 1:
            self.close()

    def close(self) -> None:
        """Collective. Frees the solver, of which only the report is left."""
        if self._last_report is None:
            self._last_report = self._handle.text("report")
            self._handle.close()

    def set_options(self, **options: Any) -> None:
        """Sets options for all later calls. None leaves an option as it is."""
        options = _given(options)
        self._send_options(options)
        self._passing = {}
        self._options = {name: value for name, value in self._options.items() if name not in options} | options

    def _send_options(self, options: dict[str, Any]) -> None:
        """Undoes the passing options in the same call, so that the set-up survives if they come again."""
        defaults = {name: DEFAULTS[name.replace("-", "_")] for name in self._passing}
        undoing = [defaults, self._options] if self._passing else []  # a file may be among the lasting ones
        try:
            self._handle.call("set_options", b" ".join(map(option_text, [*undoing, options])))
        except BadInput:
            self._handle.call("set_options", b"")  # or the next solve would report it again
            raise

    def _begin_call(self, **options: Any) -> None:
        """Sets the options for one call. They stay until the next begins, so that the report shows them."""
        options = _given(options)
        if "options_file" in options:
            raise BadInput("an options_file cannot hold for one solve alone: give it to set_options")
        if options or self._passing:
            self._send_options(options)
            self._passing = options

    # ---- The system as one matrix ----

    def update(self, A: Matrix, *, coordinates: ArrayLike | None = None,
               near_null_space: ArrayLike | None = None) -> None:
        """Collective. Replaces the matrix. With the same pattern, what `reuse` allows of the set-up is kept.

        Earlier coordinates or vectors are kept unless new ones are given, or the number of rows changes.
        """
        with self._handle.held():
            with self._handle.together():
                if self._subdomains and not self._is_one_matrix:
                    raise BadInput("the system was added piece by piece: call update_values, or reset first")
                rows = rows_of(A)
                given = {"coordinates": coordinates, "near_null_space": near_null_space}
                hints = {name: reals(name, hint).copy() for name, hint in given.items() if hint is not None}
            same = not hints and bool(self._subdomains) and rows.has_pattern(self._subdomains[0].pattern)
            if all(self._handle.gather(same)):
                with self._handle.together():
                    self._handle.call("update_values", 0, rows.values)
            else:
                self._replace(rows, hints or (self._hints if rows.shape[0] == self._length() else {}))

    def _replace(self, rows: Rows, hints: dict[str, Reals]) -> None:
        heights, widths = zip(*self._handle.gather(rows.shape))
        if self._handle.size > 1 and set(widths) != {sum(heights)}:
            raise BadInput(f"each rank must give its own rows of one square matrix, but together they have "
                           f"{sum(heights)} rows, and {' or '.join(map(str, sorted(set(widths))))} columns")
        self.reset()
        self._is_one_matrix = True
        with self._handle.together():
            self._add_rows(sum(heights[:self._handle.rank]) + np.arange(rows.shape[0]), rows, False)
            if rows.shape[1] != sum(heights):
                self.set_columns(np.arange(rows.shape[1]))
            for name, hint in hints.items():
                getattr(self, f"set_{name}")(0, hint)
        self._hints = hints

    def reset(self) -> None:
        """Collective. Forgets the matrix, its constraints and hints, and keeps the options."""
        self._handle.call("reset")
        self._subdomains, self._column_count, self._hints, self._is_one_matrix = [], None, {}, False

    # ---- The system piece by piece ----

    def _length(self) -> int:
        return sum(subdomain.size for subdomain in self._subdomains)

    def _subdomain(self, number: int) -> _Subdomain:
        if not 0 <= operator.index(number) < len(self._subdomains):
            raise BadInput(f"there is no subdomain {number}: this rank has added {len(self._subdomains)}")
        return self._subdomains[number]

    def _add(self, call: str, subdomain: _Subdomain, ids: ArrayLike, *arguments: Any) -> int:
        labels = integers("ids", ids, np.int64)
        if len(labels) != subdomain.size:
            raise BadInput(f"there are {len(labels)} ids for {subdomain.size} rows")
        self._handle.call(call, len(labels), labels, *arguments)
        self._subdomains.append(subdomain)
        return len(self._subdomains) - 1

    def _add_rows(self, ids: ArrayLike, rows: Rows, triangle: bool) -> int:
        return self._add("add_rows", _Subdomain(rows.shape[0], len(rows.values), rows.pattern()), ids, rows.starts,
                         integers("the columns", rows.columns, np.int64), rows.values, TRIANGLE * bool(triangle))

    def add_rows(self, ids: ArrayLike, A: Matrix, *, triangle: bool = False) -> int:
        """Adds the rows with these ids of an assembled matrix. Column j of A is the unknown with id j.

        Returns the number of the new subdomain. `triangle` says that one triangle of a symmetric matrix is given.
        """
        return self._add_rows(ids, rows_of(A), triangle)

    def add_subdomain(self, ids: ArrayLike, A: Matrix, *, triangle: bool = False) -> int:
        """Adds a Neumann matrix over the unknowns with these ids. Otherwise as add_rows."""
        rows = rows_of(A)
        if rows.shape[0] != rows.shape[1]:
            raise BadInput(f"the matrix of a subdomain must be square, not of shape {rows.shape}")
        return self._add("add_subdomain", _Subdomain(rows.shape[0], len(rows.values), rows.pattern()), ids, rows.starts,
                         integers("the columns", rows.columns, np.int32), rows.values, TRIANGLE * bool(triangle))

    def add_elements(self, ids: ArrayLike, unknowns: Any, matrices: Any) -> int:
        """Adds element e with the dense matrices[e] over unknowns[e], which are positions in `ids`.

        Both are arrays, or lists if the elements differ in size. Returns the number of the new subdomain.
        """
        positions, sizes = concatenated("unknowns", unknowns)
        values, value_counts = concatenated("matrices", matrices)
        if not np.array_equal(value_counts, sizes * sizes):
            raise BadInput("each element needs one square matrix, of the order of its unknowns")
        starts = integers("the number of unknowns of all elements", np.append(0, np.cumsum(sizes)), np.int32)
        return self._add("add_elements", _Subdomain(np.size(ids), len(values)), ids, len(sizes), starts,
                         integers("unknowns", positions, np.int32), reals("matrices", values), 0)

    def update_values(self, subdomain: int, values: Any) -> None:
        """Gives a subdomain new values: a matrix with the pattern that it was added with, or new element matrices."""
        known = self._subdomain(subdomain)
        if known.pattern is None:
            new = reals("the values", concatenated("the values", values)[0])
        else:
            rows = rows_of(values)
            if not rows.has_pattern(known.pattern):
                raise BadInput(f"the new matrix of subdomain {subdomain} has another pattern: reset, and add it again")
            new = rows.values
        if len(new) != known.value_count:
            raise BadInput(f"subdomain {subdomain} takes {known.value_count} values, not {len(new)}")
        self._handle.call("update_values", subdomain, new)

    def set_columns(self, ids: ArrayLike) -> None:
        """Makes the added rows a rectangular system. On this rank, x holds the columns with these ids."""
        labels = integers("ids", ids, np.int64)
        self._handle.call("set_columns", len(labels), labels)
        self._column_count = len(labels)

    def set_constraints(self, ids: ArrayLike, weights: Matrix, offsets: ArrayLike | None = None) -> None:
        """Sets this rank's constraints: unknown ids[r] is offsets[r] plus the sum of weights[r, j] times unknown j."""
        labels, rows = integers("ids", ids, np.int64), rows_of(weights)
        constants = np.zeros(len(labels)) if offsets is None else reals("offsets", offsets)
        if rows.shape[0] != len(labels) or constants.shape != labels.shape:
            raise BadInput(f"{len(labels)} constraints need as many rows of weights, and as many offsets")
        self._handle.call("set_constraints", len(labels), labels, rows.starts,
                          integers("the columns", rows.columns, np.int64), rows.values, constants, 0)

    def set_near_null_space(self, subdomain: int, vectors: ArrayLike) -> None:
        """Gives a subdomain's part of some vectors of low energy, as columns."""
        modes = columns("near_null_space", vectors, self._subdomain(subdomain).size)
        self._handle.call("set_near_null_space", subdomain, len(modes), modes)

    def set_coordinates(self, subdomain: int, coordinates: ArrayLike) -> None:
        """Gives a row of 2 or 3 coordinates for each node of an elastic subdomain, whose unknowns come node by node.

        A plane body may have a third that is constant. With one unknown to a node they are ignored.
        """
        size, nodes = self._subdomain(subdomain).size, reals("coordinates", coordinates)
        if nodes.shape == (size / 2, 3) and np.all(nodes[:, 2] == nodes[:1, 2]):
            nodes = nodes[:, :2].copy()
        if nodes.ndim != 2 or size not in (len(nodes), nodes.size):
            raise BadInput(f"coordinates of shape {nodes.shape} do not give a row for each node of {size} unknowns")
        if len(nodes) != size:
            self._handle.call("set_coordinates", subdomain, nodes.shape[1], nodes)

    # ---- Solving ----

    def setup(self) -> None:
        """Collective and optional: solve does it when it is due."""
        with self._handle.held():
            self._begin_call()
            self._handle.call("setup")

    def solve(self, b: ArrayLike, x0: ArrayLike | None = None, *, monitor: Monitor | None = None,
              **options: Any) -> Reals:
        """Collective. Solves for one right-hand side, or for the columns of b, from the guess x0 if there is one.

        b holds this rank's subdomains in the order added. `monitor(iteration, residual)` follows each iteration, and
        stops the solve by returning True. Options given here hold for this solve alone. Raises NotConverged, whose `x`
        is the best solution found.
        """
        with self._handle.held():
            with self._handle.together():
                loads = columns("b", b, self._length())
                length = self._length() if self._column_count is None else self._column_count
                x = np.zeros((len(loads), length)) if x0 is None else columns("x0", x0, length).copy()
                if len(x) != len(loads):
                    raise BadInput(f"x0 has {len(x)} columns, and b has {len(loads)}")
                guess = {} if x0 is None else {"initial_guess": "given"}
                self._begin_call(**{**options, **guess})
            solution = shaped_like(b, x)
            try:
                self._solve_watched(Watch(monitor), loads, x)
            except NotConverged as error:
                error.x, error.report = solution, self.report
                raise
        return solution

    def _solve_watched(self, watch: Watch, b: Reals, x: Reals) -> None:
        try:
            with watch.running() as callback:
                self._handle.call("set_monitor", callback, None)
                try:
                    self._handle.call("solve", len(b), b, x)
                finally:
                    self._handle.call("set_monitor", MONITOR(0), None)
        except Error:
            self._raise_together(watch.error)
            raise
        self._raise_together(watch.error)

    def _raise_together(self, error: BaseException | None) -> None:
        """Collective. If a monitor or a signal handler has raised on any rank, all raise."""
        raised = self._handle.gather(None if error is None else (isinstance(error, KeyboardInterrupt), repr(error)))
        if error is not None:
            raise error
        for rank, other in enumerate(raised):
            if other:
                raise KeyboardInterrupt() if other[0] else Error(f"rank {rank} stopped the solve with {other[1]}")

    def precondition(self, r: ArrayLike, *, transposed: bool | None = None) -> Reals:
        """Collective. M r, where M is a fixed linear operator close to the inverse of the matrix."""
        with self._handle.held():
            with self._handle.together():
                vectors = columns("r", r, self._length())
                self._begin_call(transposed=transposed)
            z = np.zeros_like(vectors)
            self._handle.call("precondition", len(vectors), vectors, z)
        return shaped_like(r, z)

    def preconditioner(self) -> LinearOperator:
        """The M of `precondition`, for SciPy's Krylov solvers. It follows later updates of the values."""
        def apply_transposed(r: ArrayLike) -> Reals:
            with self._handle.held():
                self._begin_call()
                return self.precondition(r, transposed=self._handle.text("options.transposed") == "no")

        return LinearOperator((self._length(), self._length()), matvec=self.precondition, matmat=self.precondition,
                              rmatvec=apply_transposed, rmatmat=apply_transposed, dtype=np.float64)

    def reactions(self, b: ArrayLike, x: ArrayLike) -> Reals:
        """Collective. The forces K x - b that the constraints put on the unknowns, for the solution x of the load b."""
        with self._handle.together():
            loads, solutions = columns("b", b, self._length()), columns("x", x, self._length())
            if len(solutions) != len(loads):
                raise BadInput(f"x has {len(solutions)} columns, and b has {len(loads)}")
            self._begin_call()
        forces = np.zeros_like(loads)
        self._handle.call("get_reactions", len(loads), loads, solutions, forces)
        return shaped_like(b, forces)

    def schur(self, subdomain: int, unknowns: ArrayLike) -> Reals:
        """The dense Schur complement of a subdomain on some of its unknowns, given by their positions in it."""
        kept = integers("unknowns", unknowns, np.int32)
        if len(kept) > self._subdomain(subdomain).size:
            raise BadInput(f"subdomain {subdomain} has fewer than {len(kept)} unknowns")
        complement = np.zeros((len(kept), len(kept)))
        self._handle.call("get_schur", subdomain, len(kept), kept, complement, 0)
        return complement

    @property
    def report(self) -> dict[str, Any]:
        """What the last set-up and solve did: "iterations", "residual", "history" and more."""
        report: dict[str, Any] = json.loads(self._last_report or self._handle.text("report"))
        return report


def solve(A: Matrix, b: ArrayLike, x0: ArrayLike | None = None, *, monitor: Monitor | None = None,
          **keywords: Any) -> Reals:
    """Solves A x = b, for one right-hand side or for the columns of b. The keywords are those of Solver.

    A rectangular system gets its solution of least squares or of least norm.
    """
    with Solver(A, **keywords) as solver:
        return solver.solve(b, x0, monitor=monitor)
