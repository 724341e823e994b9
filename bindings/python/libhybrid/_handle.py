"""The life of a hybrid_solver, and the rules for calling it from Python."""
from __future__ import annotations

import contextlib
import ctypes
import re
import sys
import threading
import uuid
import weakref
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ._errors import BadInput, Error, WrongType, error_of
from ._library import library

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# MUMPS cannot run in two threads at once, even for different solvers.
_lock = threading.RLock()

# Solvers that were dropped without being closed, by a name that all their ranks share.
_abandoned: dict[tuple[str, int], ctypes.c_void_p] = {}


def _abandon(name: tuple[str, int], pointer: ctypes.c_void_p) -> None:
    """Ranks collect garbage at different times, so only a solver on one rank can be freed here."""
    if name[1] == 1 and threading.current_thread() is threading.main_thread() and _lock.acquire(blocking=False):
        try:
            library.hybrid_destroy(pointer)
        finally:
            _lock.release()
    else:
        _abandoned[name] = pointer


def _check_mpi() -> None:
    if library.hybrid_python_mpi_has_ended():
        raise BadInput("MPI has been finalized, and libhybrid cannot work without it")


def _check_communicator(comm: object) -> None:
    mpi4py = sys.modules.get("mpi4py.MPI")
    if mpi4py is None or not isinstance(comm, mpi4py.Comm):
        raise WrongType(f"comm must be a communicator of mpi4py, not {type(comm).__name__}")
    versions = library.hybrid_python_mpi_version().decode(errors="replace"), mpi4py.Get_library_version()
    ours, theirs = (re.split(r"[,\n\0]", version)[0] for version in versions)
    if ours != theirs:
        raise BadInput(f"libhybrid runs on {ours}, and mpi4py on {theirs}: build both with the same MPI")


class Handle:
    """Owns a hybrid_solver."""

    def __init__(self, comm: Intracomm | None) -> None:
        if comm is not None:
            _check_communicator(comm)
        self._pointer = ctypes.c_void_p()
        self._busy = False
        with _lock:
            _check_mpi()
            fortran_comm = None if comm is None else ctypes.c_int(comm.py2f())
            self._check(library.hybrid_python_create(fortran_comm, self._pointer))
            self.rank, self.size = (0, 1) if comm is None else (comm.rank, comm.size)
            self._comm = comm
            name = (self.gather(uuid.uuid4().hex)[0], self.size)
            self._finalizer = weakref.finalize(self, _abandon, name, self._pointer)
            self._finalizer.atexit = False
            self._free_abandoned()

    def _free_abandoned(self) -> None:
        """Collective. Frees the solvers that all their ranks have dropped, in the same order on each."""
        dropped = Counter(name for names in self.gather(list(_abandoned.copy())) for name in names)
        for name in sorted(dropped):
            if dropped[name] == name[1] and name in _abandoned:
                library.hybrid_destroy(_abandoned.pop(name))

    def _check(self, status: int) -> None:
        if status != 0:
            raise error_of(status, library.hybrid_message(self._pointer).decode(errors="replace"))

    def _check_idle(self) -> None:
        if self._busy:
            raise BadInput("the solver cannot be called from its own monitor")

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keeps other threads out of the library, and makes sure that the solver can be called."""
        with _lock:
            self._check_idle()
            if not self._pointer:
                raise BadInput("the solver has been closed")
            yield

    def call(self, name: str, *arguments: Any) -> None:
        """Calls hybrid_NAME, and raises its status."""
        with self.held():
            _check_mpi()
            try:
                self._busy = True
                status = getattr(library, f"hybrid_{name}")(self._pointer, *arguments)
            finally:
                self._busy = False
            self._check(status)

    def text(self, name: str) -> str:
        with self.held():
            text: bytes | None = library.hybrid_get_text(self._pointer, name.encode())
        if text is None:
            raise error_of(4, f"there is no memory for the {name}")
        return text.decode(errors="replace")

    def gather(self, value: Any) -> list[Any]:
        """Collective. The values of all ranks."""
        _check_mpi()
        return [value] if self._comm is None or self.size == 1 else list(self._comm.allgather(value))

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Collective. If the block fails on any rank, all raise, so that none waits for the others in vain."""
        try:
            yield
        except Exception as error:
            self.gather((type(error) if isinstance(error, Error) else Error, str(error)))
            raise
        for rank, failure in enumerate(self.gather(None)):
            if failure:
                raise failure[0](f"rank {rank}: {failure[1]}")

    def close(self) -> None:
        """Collective."""
        with _lock:
            self._check_idle()
            self._finalizer.detach()
            library.hybrid_destroy(self._pointer)
