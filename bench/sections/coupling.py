"""Non-matching meshes: the cost of an iteration, of the search, and of a new position."""
import math

from runner import Bench, Run
from tables import count, number, paragraph, table

TITLE = "Coupled meshes"
ORDER = 130


def milliseconds_an_iteration(run: Run) -> float:
    return 1000 * run.phase("solve/iterations") / run.stat("iterations")


def iterations(bench: Bench) -> str:
    coarse, fine, middle = (8, 12, 10) if bench.quick else (36, 54, 47)
    cases: list[tuple[str, str, list[str]]] = [
        ("matching, shared nodes", f"{middle}x{middle}", ["--joined"]), ("non-matching", f"{coarse}x{fine}", [])]
    runs = [bench.hybrid(["boxes", "--cells", cells, *flags], tolerance=1e-8) for _, cells, flags in cases]
    costs = [milliseconds_an_iteration(run) for run in runs]
    rows = [[name, cells, count(run.stat("unknowns")), count(run.stat("iterations")), number(run.setup), number(cost),
             number(cost / costs[0]) if run is runs[1] else ""]
            for (name, cells, _), run, cost in zip(cases, runs, costs)]
    return (paragraph("`hybrid boxes --cells AxB --tol 1e-8`, the layered problem, with and without `--joined`.") + "\n"
            + table(["Meshes", "Cells", "Unknowns", "Iterations", "Set-up (s)", "Iteration (ms)", "Ratio"], rows))


def search(bench: Bench) -> str:
    sizes = [(7, 10), (22, 32)] if bench.quick else [(71, 100), (224, 317)]
    thin = ["--contrast", "1", "--method", "element", "--sweep", "diagonal"]
    runs = [bench.hybrid(["boxes", "--cells", f"{a}x{b}", "--length", f"{1 / b:.4g}", *thin]) for a, b in sizes]
    times = [run.phase("setup/constraints/search") for run in runs]
    rows = [[count(b * b), count(a * a), number(time), number(time / times[0]) if time is times[1] else ""]
            for (a, b), time in zip(sizes, times)]
    return (paragraph("The search and the dual projection, between boxes that are one cell long.") + "\n"
            + table(["Constrained facets", "Facets opposite", "Search (s)", "Ratio"], rows))


def turning(bench: Bench) -> str:
    cells = "120x84" if bench.quick else "960x720"
    run = bench.hybrid(["disc", "--cells", cells, "--steps", "2"])
    steps = [] if run.failure else run.report["steps"]
    first, later = (steps[s]["setup_seconds"] if steps else math.nan for s in (0, -1))
    return paragraph(f"""`hybrid disc --cells {cells}` has {count(run.stat("unknowns"))} unknowns. Its first set-up
                     takes {number(first)} s, and one after a turn {number(later)} s, in which
                     {count(run.stat("factorized_interiors"))} interiors are factorized.""")


def write(bench: Bench) -> str:
    return "\n".join(part(bench) for part in (iterations, search, turning))
