"""What a generator is given, and what it returns."""
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass
class Case:
    scale: float
    rng: np.random.Generator
    spe10: Path | None

    def about(self, value: float) -> float:
        """The value, changed by up to 10%."""
        return value * self.rng.uniform(0.9, 1.1)


@dataclass
class Piece:
    matrix: sp.csr_matrix
    rhs: Array
    ids: Array


@dataclass
class System:
    kind: str  # spd, symmetric, general or complex (which is symmetric, not Hermitian)
    matrix: sp.csr_matrix
    rhs: Array
    arrays: dict[str, Array] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
