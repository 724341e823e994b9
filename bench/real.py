"""Races libhybrid against the best-tuned peer on systems from real meshes, and prints a table.

Systems are made when they are first needed. They are kept, and so are the peers' results on them."""
import argparse
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Sequence

from corpus import FORMS, SYSTEMS, Entry, provide
from flags import add_shared_flags, natural, positive
from peers import fastest
from runner import Bench, Run, build_programs
from tables import RUN_COLUMNS, count, number, run_cells, table

PROGRAM = "bench/bench_real"
NO_PEER = ("", Run(failure="not run"))


@dataclass
class Race:
    system: str
    peer: tuple[str, Run]  # the fastest tuning
    own: dict[str, Run]  # by form of input


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    listing = "\n".join(f"  {name:24}{', '.join(entry.forms)}" for name, entry in SYSTEMS.items())
    parser = argparse.ArgumentParser("bench/run real", description=__doc__,
                                     epilog=f"systems, and the forms that run by default:\n{listing}",
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="SYSTEM", help="only these")
    parser.add_argument("--form", action="append", choices=FORMS, metavar="FORM",
                        help=f"only this form of input, which may be repeated: {', '.join(FORMS)}")
    parser.add_argument("--options", type=shlex.split, default=[], metavar="TEXT",
                        help='for libhybrid alone, as in --options "--method schur"')
    parser.add_argument("--scale", type=positive, default=1, help="multiplies the unknowns, roughly (1)")
    parser.add_argument("--seed", type=int, default=0, help="changes geometry and coefficients (0)")
    parser.add_argument("--tol", type=positive, help="the true relative residual to reach (1e-6; 1e-5 for thin_plate)")
    parser.add_argument("--ranks", type=natural, default=2, metavar="N", help="for every solver (2)")
    parser.add_argument("--threads", type=natural, default=1, metavar="N", help="on each rank of libhybrid (1)")
    parser.add_argument("--peers", choices=["kept", "again", "none", "only"], default="kept",
                        help="use their earlier results, measure them again, leave them out, or run nothing else")
    add_shared_flags(parser)
    arguments = parser.parse_intermixed_args(words)
    if arguments.seed < 0:
        parser.error("the seed must not be negative")
    for name in arguments.names:
        if name not in SYSTEMS:
            parser.error(f"there is no system '{name}'; the systems are {', '.join(SYSTEMS)}")
        if not forms_of(SYSTEMS[name], arguments.form):
            parser.error(f"{name} comes only as {', '.join(SYSTEMS[name].forms)}")
    return arguments


def forms_of(entry: Entry, asked: Optional[Sequence[str]]) -> list[str]:
    return [form for form in asked or entry.forms if entry.has(form)]


def best_peer(bench: Bench, name: str, folder: Path, ranks: int = 2,
              tolerance: Optional[float] = None) -> tuple[str, Run]:
    """The results are kept beside the system."""
    entry = SYSTEMS[name]
    system = ["stored", str(folder), *(["--matrix", "spd"] if entry.definite else [])]
    return fastest(bench.kept_in(folder / "peers.json", bench.reuse), entry.peers,
                   lambda on, options: on.peer(system, options, ranks, tolerance or entry.tolerance))


def own_run(bench: Bench, name: str, folder: Path, form: str, ranks: int = 2, tolerance: Optional[float] = None,
            threads: int = 1, options: Sequence[str] = ()) -> Run:
    tolerance = tolerance or SYSTEMS[name].tolerance
    last = ["--tol", f"{tolerance:g}", "--threads", str(threads), *options]
    return bench.program(PROGRAM, [str(folder), form], last, ranks, threads, tolerance)


def race(bench: Bench, name: str, folder: Path, arguments: argparse.Namespace) -> Race:
    ranks, tolerance = arguments.ranks, arguments.tol
    peer = NO_PEER if arguments.peers == "none" else best_peer(bench, name, folder, ranks, tolerance)
    forms = [] if arguments.peers == "only" else forms_of(SYSTEMS[name], arguments.form)
    return Race(name, peer, {form: own_run(bench, name, folder, form, ranks, tolerance, arguments.threads,
                                           arguments.options) for form in forms})


def methods(run: Run) -> str:
    """Those that libhybrid tried, in order."""
    attempts = (run.report.get("library") or run.report).get("attempts", [])
    return ", then ".join(attempt["method"] for attempt in attempts) or str(run.report.get("method", "–"))


def table_rows(result: Race) -> list[list[str]]:
    def row(solver: str, run: Run, speed_ups: Sequence[str]) -> list[str]:
        residual = "–" if run.failure else f"{run.stat('residual'):.1e}"
        return [result.system, count(run.stat("unknowns")), solver, *run_cells(run), residual, *speed_ups]

    tuning, peer = result.peer
    rows = [row(tuning, peer, ["", ""])] if tuning else []
    for form, run in result.own.items():
        solver = f"libhybrid, {form}" + ("" if run.failure else f" ({methods(run)})")
        rows.append(row(solver, run, [number(peer.total / run.total), number(peer.solve / run.solve)]))
    return rows


def main(words: Sequence[str]) -> None:
    arguments = parse_arguments(words)
    build = arguments.build.resolve()
    if not arguments.no_build:
        build_programs(build)
    bench = Bench(build, arguments.data, False, arguments.time_limit, arguments.repeats,
                  None if arguments.peers == "again" else "peers", arguments.gigabytes, arguments.systems)
    races = []
    for name in arguments.names or [name for name, entry in SYSTEMS.items() if forms_of(entry, arguments.form)]:
        folder = provide(name, bench.systems, arguments.scale, arguments.seed, arguments.data)
        if folder:
            races.append(race(bench, name, folder, arguments))
        else:
            print(f"{name} is left out: it needs the public data (--data)", file=sys.stderr)
    print("\n" + table(["system", "unknowns", "solver", *RUN_COLUMNS, "residual", "speed-up, total", "speed-up, solve"],
                       [row for result in races for row in table_rows(result)]), end="")
    if not races or any(run.failure for result in races for run in result.own.values()):
        sys.exit(f"bench/run: not every system was solved; {bench.folder / 'output.log'} has the output of each run")
