"""Time and memory an unknown at ten times the size."""
from runner import Bench
from tables import count, number, paragraph, seconds, table

TITLE = "Ten times the size"
ORDER = 60

# Both sizes of a shape have layers five elements thick.
SHAPES = {"bar": ("--cubes 4x1x1", "--cubes 40x1x1"),
          "cube": ("--cubes 1x1x1 --cells 45 --layers 9", "--cubes 1x1x1 --cells 100 --layers 20")}
QUICK_SHAPES = {"bar": ("--cubes 1x1x1 --cells 10", "--cubes 10x1x1 --cells 10"),
                "cube": ("--cubes 1x1x1 --cells 10 --layers 2", "--cubes 1x1x1 --cells 20 --layers 4")}


def write(bench: Bench) -> str:
    rows = []
    for shape, sizes in (QUICK_SHAPES if bench.quick else SHAPES).items():
        runs = [bench.hybrid(["darcy", *flags.split()]) for flags in sizes]
        times = [1e6 * run.total / run.stat("unknowns") for run in runs]
        memories = [run.kilobytes_an_unknown for run in runs]
        growth = [["", ""], [number(times[1] / times[0]), number(memories[1] / memories[0])]]
        rows += [[shape, f"`{sizes[i]}`", count(run.stat("unknowns")), seconds(run), count(run.stat("iterations")),
                  number(times[i]), number(memories[i]), *growth[i]] for i, run in enumerate(runs)]
    return "\n".join([
        paragraph("""Layered Darcy, with layers five elements thick at both sizes. The memory includes what MPI and the
                  libraries take in an idle process, which weighs more at the smaller size."""),
        table(["shape", "flags", "unknowns", "total", "iterations", "µs an unknown", "KB an unknown", "growth in time",
               "growth in memory"], rows),
    ])
