"""The caller's arrays and matrices in the types that the library reads. Nothing here changes its arguments."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._errors import BadInput, WrongType

Reals = NDArray[np.float64]
Matrix = Any  # any SciPy sparse matrix or array, or a dense one


def reals(name: str, values: ArrayLike) -> Reals:
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise WrongType(f"{name} is complex, and libhybrid solves only real systems")
    if array.dtype.kind not in "biuf":
        raise WrongType(f"{name} must be an array of real numbers, not of {array.dtype}")
    return np.require(array, np.float64, ["C", "A"])


def integers(name: str, values: ArrayLike, kind: type[np.integer[Any]]) -> NDArray[Any]:
    array = np.asarray(values)
    if array.ndim != 1:
        raise BadInput(f"{name} must have one dimension, not {array.ndim}")
    if array.size and array.dtype.kind not in "iu":
        raise WrongType(f"{name} must be an array of integers, not of {array.dtype}")
    limits = np.iinfo(kind)
    if array.size and not np.can_cast(array.dtype, kind):
        if int(array.min()) < limits.min or int(array.max()) > limits.max:
            raise BadInput(f"{name} must fit in {limits.bits} bits")
    return np.require(array, kind, ["C", "A"])


def columns(name: str, values: Any, length: int) -> Reals:
    """One vector or the columns of a matrix, one after the other: the rows of the result."""
    array = np.asarray(values.toarray() if scipy.sparse.issparse(values) else values)
    if array.ndim not in (1, 2) or len(array) != length:
        raise BadInput(f"{name} has the shape {array.shape}, and must have ({length},) or ({length}, k)")
    return reals(name, np.atleast_2d(array.T))


def shaped_like(values: Any, vectors: Reals) -> Reals:
    """The reverse of `columns`: a view of the vectors, with as many dimensions as `values` has."""
    view: Reals = vectors.T if np.ndim(values) == 2 else vectors[0]
    return view


def concatenated(name: str, blocks: Any) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """The entries of all blocks, and the number in each. Blocks of several sizes come as a list."""
    if isinstance(blocks, np.ndarray) and blocks.ndim > 1:
        return np.asarray(blocks).ravel(), np.full(len(blocks), np.prod(blocks.shape[1:]), np.int64)
    if not hasattr(blocks, "__iter__"):
        raise WrongType(f"{name} must be an array, or a list of arrays")
    flat = [np.ravel(block) for block in blocks]
    return np.concatenate(flat) if flat else np.empty(0), np.array([len(block) for block in flat], np.int64)


@dataclass
class Rows:
    """Compressed rows. The columns of a row may be unsorted and repeated."""

    shape: tuple[int, int]
    starts: NDArray[np.int32]
    columns: NDArray[Any]
    values: Reals

    def pattern(self) -> Rows:
        """A copy without the values."""
        return Rows(self.shape, self.starts.copy(), self.columns.copy(), np.empty(0))

    def has_pattern(self, other: Rows | None) -> bool:
        return (other is not None and self.shape == other.shape and np.array_equal(self.starts, other.starts)
                and np.array_equal(self.columns, other.columns))


def rows_of(matrix: Matrix) -> Rows:
    if isinstance(matrix, LinearOperator):
        raise WrongType("libhybrid needs the entries of the matrix, which a LinearOperator does not give")
    if not scipy.sparse.issparse(matrix):
        matrix = reals("the matrix", matrix)
    if matrix.ndim != 2:
        raise BadInput(f"the matrix must have two dimensions, not {matrix.ndim}")
    if isinstance(matrix, np.ndarray):
        matrix = scipy.sparse.csr_matrix(matrix)
    elif matrix.format == "coo":  # its repeated entries are to be summed in double precision
        matrix = scipy.sparse.coo_matrix((reals("the matrix", matrix.data), (matrix.row, matrix.col)), matrix.shape)
    matrix = matrix.tocsr()
    starts = integers("the row starts of the matrix", matrix.indptr, np.int32)
    count = starts[-1]
    if len(starts) != matrix.shape[0] + 1 or not 0 <= count <= min(len(matrix.indices), len(matrix.data)):
        raise BadInput("the arrays of the sparse matrix do not fit together")
    return Rows(matrix.shape, starts, matrix.indices[:count], reals("the matrix", matrix.data[:count]))
