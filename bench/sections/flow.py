"""ilu against PETSc's block Jacobi ILU, and where spike and schur overtake it."""
from pathlib import Path
from typing import Sequence

from peers import GMRES
from problems import matrix_files
from runner import Bench
from tables import number, paragraph, seconds_and_iterations, table

TITLE = "Flow problems"
ORDER = 100
HILL_TIME_LIMIT = 14
FILE_TIME_LIMIT = 5
STEP = ["--time-step", "0.01"]


def race(bench: Bench, system: Sequence[str], fill: int) -> list[str]:
    own = bench.hybrid([*system, "--method", "ilu", "--fill", str(fill)])
    peer = bench.peer([*system, "--matrix", "general"],
                      f"{GMRES} -pc_type bjacobi -sub_pc_type ilu -sub_pc_factor_levels {fill}")
    return [seconds_and_iterations(own), seconds_and_iterations(peer), number(peer.total / own.total)]


def others(bench: Bench, system: Sequence[str], methods: Sequence[str]) -> list[str]:
    return [seconds_and_iterations(bench.hybrid([*system, "--method", method])) for method in methods]


def million(bench: Bench) -> str:
    hill = ["convection", "--cells", "40" if bench.quick else "1002"]
    cases = [("steady", hill, 0), ("steady", hill, 2), ("time step 0.01", hill + STEP, 0)]
    rows = [[name, str(fill), *race(bench, system, fill)] for name, system, fill in cases]
    return table(["problem", "fill", "`ilu`", "PETSc", "speed-up"], rows)


def sweep(bench: Bench) -> str:
    hill = ["convection", "--cells", "20" if bench.quick else "600"]
    methods = ["ilu", "spike", "schur", "direct"]
    rows = [[f"diffusivity {value}", *others(bench, [*hill, "--diffusivity", value], methods)]
            for value in ("1e-8", "100")]
    return table(["problem", *(f"`{method}`" for method in methods)], rows)


def steps(bench: Bench) -> str:
    system = ["convection", "--cells", "20" if bench.quick else "600", *STEP, "--steps", "2", "--reuse", "analysis"]
    runs = {method: bench.hybrid([*system, "--method", method]) for method in ("ilu", "element")}
    return table(["method", "new set-up", "solve", "iterations"],
                 [[f"`{method}`", number(run.setup), number(run.solve), number(run.stat("iterations"), 1)]
                  for method, run in runs.items()])


def files(bench: Bench, folder: Path) -> str:
    rows = [[path.name.split(".")[0], *race(bench, ["solve", str(path)], 0),
             *others(bench, ["solve", str(path)], ["spike", "schur"])] for path in matrix_files(bench, folder)]
    return table(["matrix", "`ilu --fill 0`", "PETSc", "speed-up", "`spike`", "`schur`"], rows)


def write(bench: Bench) -> str:
    bench = bench.within(HILL_TIME_LIMIT)
    parts = [
        paragraph(f"""`hybrid convection` with a million unknowns, against PETSc's block Jacobi ILU under GMRES(30).
                  Times are set-up + solve, with iterations in brackets; a run may take
                  {bench.time_limit:g} s. libhybrid's set-up includes taking in and checking the matrix, and PETSc's
                  starts from its assembled matrix."""),
        million(bench),
        paragraph("With 360,000 unknowns, as diffusion takes over:"), sweep(bench),
        paragraph("A time step of 0.01 with new values, at that size:"), steps(bench),
    ]
    if bench.data:
        parts += [paragraph("""The public unsymmetric and indefinite matrices. PETSc's ILU stops with an error where a
                            diagonal entry is missing."""),
                  files(bench.within(FILE_TIME_LIMIT), bench.data / "general")]
    return "\n".join(parts)
