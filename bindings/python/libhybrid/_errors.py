"""The library's statuses as exceptions."""
from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Error(Exception):
    """A call failed. The text is the library's message."""


class NotConverged(Error):
    """The solve ended above the tolerance. `x` is the best solution found, and `report` tells how it went."""

    x: NDArray[np.float64]
    report: dict[str, Any]


class BadInput(Error, ValueError):
    """An argument, an option or the order of the calls is wrong."""


class WrongType(BadInput, TypeError):
    """An array is complex, or holds no numbers."""


class Singular(Error, np.linalg.LinAlgError):
    """The matrix is singular, or not definite where the method needs that."""


class NoMemory(Error, MemoryError):
    """The library ran out of memory, or foresaw that it would."""


def error_of(status: int, message: str) -> Error:
    """The exception for a hybrid_status other than HYBRID_OK."""
    return {1: NotConverged, 2: BadInput, 3: Singular, 4: NoMemory}.get(status, Error)(message)
