"""Public matrices, every solver with its defaults."""
from pathlib import Path

from peers import BOOMERAMG, CG, CHOLESKY, GMRES, LU
from runner import Bench, Run
from tables import count, paragraph, seconds, table

TITLE = "Public matrices"
ORDER = 90
TIME_LIMIT = 10

PEERS = {"spd": (CHOLESKY, f"{CG} {BOOMERAMG}"), "general": (LU, f"{GMRES} {BOOMERAMG}")}


def matrix_files(bench: Bench, folder: Path) -> list[Path]:
    files = sorted(path for path in folder.glob("*.mtx*") if not path.name.split(".")[0].endswith("_b"))
    return sorted(files, key=lambda path: path.stat().st_size)[:2] if bench.quick else files


def cell(run: Run) -> str:
    return seconds(run) + (f" ({count(run.stat('iterations'))})" if run.stat("iterations") > 0 else "")


def write(bench: Bench) -> str:
    if not bench.data:
        return "Not measured: the public data is absent."
    data, bench, rows = bench.data, bench.within(TIME_LIMIT), []
    for kind, peers in PEERS.items():
        for path in matrix_files(bench, data / kind):
            arguments = ["solve", str(path)]
            own = bench.hybrid(arguments)
            others = [bench.peer([*arguments, "--matrix", kind], options) for options in peers]
            unknowns = max(run.report.get("unknowns", 0) for run in (own, *others))
            method = own.report.get("options", {}).get("method", "–")
            rows.append([path.name.split(".")[0], kind, count(unknowns), method, *map(cell, (own, *others))])
    return "\n".join([
        paragraph(f"""Set-up + solve with default options, and iterations in brackets, for b = Kx with the same
                  pseudo-random x. The peers are told which matrices are definite: MUMPS then uses Cholesky and
                  BoomerAMG runs under CG; otherwise LU, with three times the estimated workspace, and GMRES(30).
                  A run may take {bench.time_limit:g} s."""),
        table(["matrix", "kind", "unknowns", "method chosen", "libhybrid", "MUMPS", "BoomerAMG"], rows),
    ])
