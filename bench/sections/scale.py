"""What a rank sends and holds as ranks are added, with the same work on each."""
import math

from runner import Bench, Run
from tables import count, number, paragraph, table

TITLE = "Messages and memory as ranks are added"
ORDER = 75

COARSE_SOLVERS = ["dense", "dense-distributed", "sparse-distributed", "sparse-centralized", "hierarchical",
                  "replicated", "substructured"]
ITERATIONS = "solve/iterations"
# Name, the phases that count, and whether the count is divided by the iterations.
PARTS = [("directory of ids", ["setup/shared unknowns"], False),
         ("other set-up", ["setup/examination", "setup/interface", "setup/neighbours' blocks",
                           "setup/local preconditioners", "setup/coarse matrix"], False),
         ("an iteration", [f"{ITERATIONS}/{name}" for name in ("products", "local solves", "coarse transfer")], True)]
COARSE_PARTS = [("set-up", ["setup/coarse factorization"], False),
                ("an iteration", [f"{ITERATIONS}/coarse solve"], True)]


def run_on(bench: Bench, ranks: int, solver: str) -> Run:
    """One cube of eight subdomains on each rank. Counts do not vary, so one run is enough."""
    once = bench.within(bench.time_limit)
    once.repeats = 1
    return once.hybrid(f"""darcy --cubes {ranks}x1x1 --cells 10 --layers 2 --parts {2 * ranks}x2x2 --subdomains given
                       --coarse-vectors 3 --coarse-ranks 4 --coarse-solver {solver}""".split(), ranks)


def sent(run: Run, phases: list[str], each_iteration: bool, measure: str) -> float:
    """By the rank that sends most. The start of an iterative solve counts as one iteration."""
    recorded = {} if run.failure else run.report["phases"]
    total = sum(float(recorded[phase][measure]["max"]) if phase in recorded else math.nan for phase in phases)
    return total / (run.stat("iterations") + 1) if each_iteration else total


def cell(run: Run, phases: list[str], each_iteration: bool) -> str:
    messages, size = (sent(run, phases, each_iteration, measure) for measure in ("messages", "bytes"))
    return f"{count(messages)} / {number(size / 1000, 2)}"


def write(bench: Bench) -> str:
    rank_counts = [2, 4] if bench.quick else [2, 4, 8, 16, 32]
    runs = [run_on(bench, ranks, "substructured") for ranks in rank_counts]
    rows = [[str(ranks), count(run.stat("iterations")), *(cell(run, *part[1:]) for part in PARTS),
             count(run.stat("peak_rank_memory_mb"))] for ranks, run in zip(rank_counts, runs)]
    growth = [max(sent(runs[-1], *part[1:], measure) / sent(runs[1], *part[1:], measure)
                  for measure in ("messages", "bytes")) for part in PARTS]
    memory_growth = runs[-1].stat("peak_rank_memory_mb") / runs[1].stat("peak_rank_memory_mb")
    rows.append([f"growth from {rank_counts[1]}", "", *map(number, [*growth, memory_growth])])
    compared = [4] if bench.quick else [4, 32]
    return "\n".join([
        paragraph("""Layered Darcy on a bar, with one cube of eight subdomains on each rank, so that from 4 ranks on
                  the busiest has two neighbours. The ranks share cores, and nothing is timed. A cell gives the messages
                  and the KB that the busiest rank sends outside the coarse solver. Collectives are not counted.
                  The directory is the exception to the rule of neighbours: ids reach it in stages, whose number grows
                  with the logarithm of the ranks."""),
        table(["ranks", "iterations", *(part[0] for part in PARTS), "MB on a rank"], rows),
        paragraph("""The same counts inside each [coarse solver](coarse-solvers.md), with `--coarse-ranks 4`. They
                  leave out what MUMPS and ScaLAPACK send, and the collectives among the groups' first ranks."""),
        table(["coarse solver", *(f"{part[0]}, {ranks} ranks" for ranks in compared for part in COARSE_PARTS)],
              [[f"`{solver}`", *(cell(run_on(bench, ranks, solver), *part[1:])
                                 for ranks in compared for part in COARSE_PARTS)] for solver in COARSE_SOLVERS]),
    ])
