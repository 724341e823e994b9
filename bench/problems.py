"""The benchmark's problems, which the program generates or reads from the public data."""
import random
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from peers import CG, MUMPS_CHOLESKY, fastest, gamg, tuned_boomeramg
from runner import Bench, Run


@dataclass(frozen=True)
class Multigrid:
    name: str
    tuned: str


@dataclass(frozen=True)
class Problem:
    name: str
    arguments: tuple[str, ...]
    multigrid: Multigrid
    fits_mumps: bool = False

    def hybrid(self, bench: Bench, *arguments: str, ranks: int = 2, threads: int = 1) -> Run:
        return bench.hybrid(self.arguments + arguments, ranks, threads)

    def peer(self, bench: Bench, petsc_options: str) -> Run:
        return bench.peer([*self.arguments, "--form", "assembled", "--matrix", "spd"], petsc_options)

    def best_multigrid(self, bench: Bench) -> Run:
        return self.peer(bench, f"{CG} {self.multigrid.tuned}")

    def best_mumps(self, bench: Bench) -> Run:
        return fastest(bench, MUMPS_CHOLESKY, self.peer)[1]


def darcy(bench: Bench) -> Problem:
    size = ("--cubes", "3x1x1", "--cells", "12") if bench.quick else ("--cubes", "24x1x1")
    multigrid = Multigrid("BoomerAMG, threshold 0.25", tuned_boomeramg(0.25))
    return Problem("layered Darcy", ("darcy", *size), multigrid, fits_mumps=True)


def spe10(bench: Bench) -> Optional[Problem]:
    """None without the public data. A small random field stands in for it under --quick."""
    multigrid = Multigrid("BoomerAMG, threshold 0.7", tuned_boomeramg(0.7))
    if bench.quick:
        field, values = bench.folder / "field.dat", random.Random(1)
        field.write_text("".join(f"{values.lognormvariate(0, 2):.4g}\n" for _ in range(10 * 20 * 10)))
        return Problem("random field", ("darcy", "--permeability", str(field), "--grid", "10x20x10"), multigrid)
    if bench.data and (bench.data / "spe10/spe_perm.dat.gz").exists():
        return Problem("SPE10", ("darcy", "--permeability", str(bench.data / "spe10/spe_perm.dat.gz")), multigrid)
    return None


def elasticity(bench: Bench) -> Problem:
    size = ("--grid", "16x6x6") if bench.quick else ()
    multigrid = Multigrid("GAMG, threshold 0.02", gamg(0.02))
    return Problem("elastic beam", ("elasticity", *size), multigrid, fits_mumps=True)


def main_problems(bench: Bench) -> list[Problem]:
    return [problem for problem in (darcy(bench), spe10(bench), elasticity(bench)) if problem]


def matrix_files(bench: Bench, folder: Path) -> list[Path]:
    files = sorted(path for path in folder.glob("*.mtx*") if not path.name.split(".")[0].endswith("_b"))
    return sorted(files, key=lambda path: path.stat().st_size)[:2] if bench.quick else files
