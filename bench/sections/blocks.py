"""Block Cimmino and its augmented form on the public unsymmetric and rectangular matrices."""
import gzip
from pathlib import Path

from peers import GMRES, LU
from problems import matrix_files
from runner import Bench, Run
from tables import count, paragraph, seconds, table

TITLE = "Block Cimmino and rectangular systems"
ORDER = 110
TIME_LIMIT = 6
TOLERANCE = 1e-8
PEER_ITERATIONS = 10000

ILU = f"{GMRES} -pc_type bjacobi -sub_pc_type ilu"
LSQR = "-ksp_type lsqr -pc_type none"


def is_unsymmetric(path: Path) -> bool:
    with gzip.open(path, "rt") as file:
        return file.readline().split()[-1] == "general"


def cell(run: Run, iterative: bool = True) -> str:
    if run.failure:
        return seconds(run)
    iterations = f", {count(run.stat('iterations'))} it." if iterative else ""
    return f"{seconds(run)} s, {count(run.stat('peak_memory_mb'))} MB{iterations}"


def row(bench: Bench, path: Path, square: bool) -> list[str]:
    name = path.name.split(".")[0]
    rhs = path.with_name(f"{name}_b.mtx.gz")
    system = ["solve", str(path), *(["--rhs", str(rhs)] if rhs.exists() else [])]

    def own(method: str, blocks: int) -> Run:
        return bench.hybrid([*system, "--method", method, "--subdomains", str(blocks)], tolerance=TOLERANCE)

    def peer(options: str) -> Run:
        return bench.peer([*system, "--max-iterations", str(PEER_ITERATIONS)], options, tolerance=TOLERANCE)

    abcd, cimmino = own("abcd", 4), own("cimmino", 4)
    direct, krylov = (peer(LU), peer(ILU)) if square else (own("abcd", 1), peer(LSQR))
    return [name, count(abcd.stat("coarse_size")), cell(abcd), cell(cimmino), cell(direct, False), cell(krylov)]


def write(bench: Bench) -> str:
    if not bench.data:
        return "Not measured: the public data is absent."
    data, bench = bench.data, bench.within(TIME_LIMIT)
    bench.repeats = 1
    square = [row(bench, path, True) for path in matrix_files(bench, data / "general") if is_unsymmetric(path)]
    rectangular = [row(bench, path, False) for path in matrix_files(bench, data / "rect")]
    header = ["matrix", "order of S", "`abcd`", "`cimmino`"]
    return "\n".join([
        paragraph(f"""Set-up + solve, peak memory and iterations to a residual of {TOLERANCE:g}, on 4 blocks and 2
                  ranks, with the published right-hand side where there is one. Each is run once, and may take
                  {bench.time_limit:g} s. `cimmino` may take 1,000 iterations of 4 columns each, and PETSc
                  {PEER_ITERATIONS:,}. GMRES(30) has ILU(0) on each rank's diagonal block; exit status 73
                  is PETSc refusing a matrix that lacks a diagonal entry."""),
        table([*header, "MUMPS", "GMRES with ILU"], square),
        paragraph("""MUMPS takes no rectangular matrix, so here it factorizes the whole augmented system
                  [αI Aᵀ; A 0], as `--method abcd --subdomains 1` does. LSQR has no preconditioner and stops by
                  PETSc's own test. Least-squares solutions are judged by ‖Aᵀr‖ / ‖Aᵀb‖."""),
        table([*header, "MUMPS", "LSQR"], rectangular),
    ])
