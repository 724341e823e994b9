#!/usr/bin/python3
"""Assembled systems that are definite, or nearly so, in an awkward form.

    awkward.py NAME OUTDIR [--size N]

OUTDIR receives A.mtx and b.mtx. Every system has a solution, and the same arguments give the same
files. The size is the number of cells or nodes along a side of a cube, or the vertices of a graph.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse import spmatrix as Matrix

Array = NDArray[Any]
System = tuple[Matrix, Array]


# Building blocks


def noise(n: int) -> Array:
    """A fixed vector of standard normal numbers."""
    return np.random.default_rng(0).standard_normal(n)


def loaded(matrix: Matrix) -> System:
    """A regular matrix with a random right-hand side."""
    return matrix, noise(matrix.shape[0])


def balanced(matrix: Matrix) -> System:
    """A singular matrix with a right-hand side in its range."""
    return matrix, matrix @ noise(matrix.shape[0])


def tensor(factors: list[Matrix]) -> Matrix:
    """The Kronecker product of one matrix for each axis."""
    return reduce(lambda a, b: sp.kron(a, b, "csr"), factors)


def difference(nodes: int) -> Matrix:
    """The differences along a line of nodes, one row for each gap."""
    return sp.diags([-1.0, 1.0], [0, 1], (nodes - 1, nodes), "csr")


def along(axis: int, matrix: Matrix, shape: Array) -> Matrix:
    """A matrix applied along one axis of a grid of this shape."""
    return tensor([matrix if d == axis else sp.eye(shape[d]) for d in range(3)])


def gradient(size: int) -> Matrix:
    """The incidence matrix of a cubic grid, one row for each edge."""
    return sp.vstack([along(d, difference(size), np.full(3, size)) for d in range(3)], "csr")


def network(size: int, conductance: Array | float = 1.0) -> Matrix:
    """The singular Laplacian of a cubic grid with a conductance on each edge."""
    edges = gradient(size)
    return edges.T @ sp.diags(conductance * np.ones(edges.shape[0])) @ edges


def ground(size: int) -> Matrix:
    """Unit conductances from the face x = 0 of a cubic grid to a fixed potential."""
    return sp.diags(1.0 * (np.arange(size**3) < size**2))


def poisson(size: int) -> Matrix:
    """The seven-point Laplacian, held at x = 0."""
    return network(size) + ground(size)


def trilinear(size: int, lengths: Array, i: int, j: int) -> Matrix:
    """The integrals of du/dx_i dv/dx_j over size^3 bricks, without the nodes on x = 0."""
    slope = difference(size + 1)
    mean = abs(slope) / 2
    factors = []
    for d, h in enumerate(lengths):
        left, right = (slope / h if d == k else mean for k in (i, j))
        factor = h * left.T @ right
        factors.append(factor if d in (i, j) else factor + h / 12 * slope.T @ slope)
    return tensor([factors[0].tocsr()[1:, 1:], *factors[1:]])


# Systems


def wide_support(size: int = 32) -> System:
    """A Laplacian with four more unknowns, each tied by springs to an eighth of the nodes."""
    rng = np.random.default_rng(1)
    ties = sp.csr_matrix(1.0 * (rng.random((4, size**3)) < 1 / 8))
    at_hubs, at_nodes = (sp.diags(np.ravel(ties.sum(axis))) for axis in (1, 0))
    return loaded(sp.bmat([[poisson(size) + at_nodes, -ties.T], [-ties, at_hubs]]))


def stretched_cells(size: int = 32, aspect: float = 100) -> System:
    """Diffusion on trilinear bricks that are `aspect` times as wide as they are high."""
    lengths = np.array([1, 1, 1 / aspect])
    return loaded(sum(trilinear(size, lengths, d, d) for d in range(3)))


def nearly_incompressible(size: int = 19, ratio: float = 0.4999) -> System:
    """A clamped elastic cube of trilinear bricks, with Poisson's ratio close to one half."""
    lame, unit = 2 * ratio / (1 - 2 * ratio), np.eye(3)
    terms = (
        sp.kron(
            trilinear(size, np.ones(3), i, j),
            lame * np.outer(unit[i], unit[j]) + np.outer(unit[j], unit[i]) + (i == j) * unit,
            "csr",
        )
        for i, j in np.ndindex(3, 3)
    )
    return loaded(sum(terms))


def curl_curl(size: int = 22, mass: float = 1e-4) -> System:
    """The curl of the curl on the edges of a Yee grid, plus a small multiple of the identity."""
    blocks: list[list[Matrix | None]] = [[None] * 3 for _ in range(3)]
    edge_grids = size + 1 - np.eye(3, dtype=int)
    for face, i, j in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        blocks[face][j] = along(i, difference(size + 1), edge_grids[j])
        blocks[face][i] = -along(j, difference(size + 1), edge_grids[i])
    curl = sp.bmat(blocks, "csr")
    return loaded(curl.T @ curl + mass * sp.eye(curl.shape[1]))


def hub_graph(size: int = 50_000, shift: float = 1e-3) -> System:
    """The shifted Laplacian of a graph grown by preferential attachment, two edges a vertex."""
    rng = np.random.default_rng(2)
    ends = [0, 1]
    for vertex in range(2, size):
        for pick in rng.integers(len(ends), size=2):
            ends += [vertex, ends[pick]]
    links = sp.csr_matrix((np.ones(len(ends) // 2), (ends[::2], ends[1::2])), (size, size))
    links += links.T
    return loaded(sp.diags(np.ravel(links.sum(1)) + shift) - links)


def negative_definite(size: int = 48) -> System:
    """The Laplacian with a negative diagonal."""
    return loaded(-poisson(size))


def empty_rows(size: int = 48) -> System:
    """A Laplacian whose numbering skips every fiftieth unknown, which has a zero row and load."""
    matrix, rhs = loaded(poisson(size))
    used = np.arange(len(rhs))
    spread = sp.csr_matrix((np.ones(len(rhs)), (used + used // 49, used)))
    return spread @ matrix @ spread.T, spread @ rhs


def divided_by_volume(size: int = 48) -> System:
    """Finite volumes on a graded grid, with each row divided by the volume of its cell."""
    widths = np.geomspace(1, 10, size)
    step = difference(size)
    line = step.T @ sp.diags(2 / (widths[1:] + widths[:-1])) @ step
    wall = sp.diags(2 / widths * (np.arange(size) == 0))
    lines = [sp.diags(1 / widths) @ matrix for matrix in (line + wall, line, line)]
    return loaded(sum(along(d, lines[d], np.full(3, size)) for d in range(3)))


def mean_value_multiplier(size: int = 48) -> System:
    """A pure Neumann Laplacian, bordered by one Lagrange multiplier that makes the mean zero."""
    border = sp.csr_matrix(np.ones((1, size**3)))
    return sp.bmat([[network(size), border.T], [border, None]]), np.append(noise(size**3), 0)


def isolated_pores(size: int = 56, open_share: float = 0.45) -> System:
    """A grid network with so many closed edges that hundreds of small clusters float."""
    rng = np.random.default_rng(3)
    edges = 3 * size**2 * (size - 1)
    conductance = rng.lognormal(size=edges) * (rng.random(edges) < open_share)
    matrix = network(size, conductance).tocsr()
    linked = np.flatnonzero(matrix.diagonal())
    return balanced((matrix + ground(size))[linked][:, linked])


def nearly_symmetric(size: int = 48, error: float = 1e-11) -> System:
    """A Laplacian with a small relative error in each entry, independent of its mirror image."""
    matrix = poisson(size).tocsr()
    matrix.data *= 1 + error * noise(matrix.nnz)
    return loaded(matrix)


GENERATORS: list[Callable[..., System]] = [
    wide_support, stretched_cells, nearly_incompressible, curl_curl, hub_graph, negative_definite, empty_rows,
    divided_by_volume, mean_value_multiplier, isolated_pores, nearly_symmetric]
SYSTEMS = {make.__name__: make for make in GENERATORS}


def write(matrix: Matrix, rhs: Array, folder: Path) -> None:
    """Writes A.mtx, with both triangles and no stored zeros, and b.mtx."""
    matrix = sp.csr_matrix(matrix, copy=True)
    matrix.eliminate_zeros()
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in ("A.mtx", matrix), ("b.mtx", rhs[:, None]):
        scipy.io.mmwrite(folder / name, values, symmetry="general", precision=17)


def main() -> None:
    """Writes the system that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("name", choices=SYSTEMS)
    parser.add_argument("outdir", type=Path)
    parser.add_argument("--size", type=int)
    args = parser.parse_args()
    make = SYSTEMS[args.name]
    matrix, rhs = make() if args.size is None else make(args.size)
    write(matrix, rhs, args.outdir)


if __name__ == "__main__":
    main()
