"""The memory that an unknown takes, and the rate at which an iteration reads it."""
from problems import main_problems
from runner import Bench
from tables import number, paragraph, table

TITLE = "Memory and bandwidth"
ORDER = 30


def write(bench: Bench) -> str:
    stream = bench.program("bench/bench_bandwidth", ["8" if bench.quick else "512"])
    bandwidth = stream.stat("bytes") / stream.stat("seconds")
    rows = []
    for problem in main_problems(bench):
        run = problem.hybrid(bench)
        rate = run.stat("iteration_bytes") * run.stat("iterations") / run.phase("solve/iterations")
        rows.append([problem.name, number(run.kilobytes_an_unknown), number(run.stat("iteration_bytes") / 1e6),
                     number(rate / 1e9), number(100 * rate / bandwidth)])
    return "\n".join([
        paragraph(f"""Two ranks that only stream through memory read {number(bandwidth / 1e9)} GB/s together. An
                  iteration's rate is the report's `iteration_bytes` over its time in the phase `solve/iterations`.
                  Those bytes leave out the coarse factors, the indices and the vectors."""),
        table(["problem", "peak KB an unknown", "MB an iteration", "GB/s", "% of the bandwidth"], rows),
    ])
