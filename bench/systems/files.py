"""Writes a system as a NumPy archive, and in the formats that `hybrid solve` reads."""
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from systems.records import Array, System


def write_market(path: Path, banner: str, sizes: Sequence[int], columns: Sequence[Array]) -> None:
    """A Matrix Market file with the columns side by side, a complex one as two."""
    parts = [p for c in columns for p in ((c.real, c.imag) if np.iscomplexobj(c) else (c,))]
    line = " ".join("%.17g" if part.dtype.kind == "f" else "%d" for part in parts) + "\n"
    with path.open("w") as file:
        print(f"%%MatrixMarket matrix {banner}", " ".join(map(str, sizes)), sep="\n", file=file)
        for start in range(0, len(parts[0]), 1 << 16):
            chunk = [part[start:start + (1 << 16)].tolist() for part in parts]
            file.write(line * len(chunk[0]) % tuple(chain.from_iterable(zip(*chunk))))


def market_field(values: Array) -> str:
    return {"i": "integer", "f": "real", "c": "complex"}[values.dtype.kind]


def write_column(path: Path, values: Array) -> None:
    write_market(path, f"array {market_field(values)} general", (len(values), 1), [values])


def write_symmetric(path: Path, matrix: sp.csr_matrix) -> None:
    lower = sp.tril(matrix)
    write_market(path, f"coordinate {market_field(lower.data)} symmetric", (*lower.shape, lower.nnz),
                 [lower.row + 1, lower.col + 1, lower.data])


def write_petsc(path: Path, integers: Sequence[Sequence[int] | Array], values: Array) -> None:
    with path.open("wb") as file:
        np.concatenate(integers).astype(">i4").tofile(file)
        values.astype(">f8").tofile(file)


def write(system: System, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    matrix, rhs = system.matrix.sorted_indices(), system.rhs
    np.savez(folder / "system.npz", indptr=matrix.indptr, indices=matrix.indices, data=matrix.data,
             rhs=rhs, kind=system.kind, **system.arrays)
    if system.kind == "complex":
        write_symmetric(folder / "A.mtx", matrix)
        write_column(folder / "b.mtx", rhs)
    else:
        header = (1211216, *matrix.shape, matrix.nnz)
        write_petsc(folder / "A.petsc", [header, np.diff(matrix.indptr), matrix.indices], matrix.data)
        write_petsc(folder / "b.petsc", [(1211214, len(rhs))], rhs)
    for i, piece in enumerate(system.pieces):
        (folder / "neumann").mkdir(exist_ok=True)
        write_symmetric(folder / f"neumann/matrix_{i}.mtx", piece.matrix)
        write_column(folder / f"neumann/ids_{i}.mtx", piece.ids + 1)
        write_column(folder / f"neumann/rhs_{i}.mtx", piece.rhs)
