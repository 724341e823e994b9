"""Two cores against one, as ranks and as threads."""
from problems import darcy, elasticity
from runner import Bench
from tables import number, paragraph, seconds, table

TITLE = "Ranks and threads"
ORDER = 50


def write(bench: Bench) -> str:
    rows = []
    for problem in (darcy(bench), elasticity(bench)):
        alone, ranks = problem.hybrid(bench, ranks=1), problem.hybrid(bench)
        threads = problem.hybrid(bench, ranks=1, threads=2)
        rows.append([problem.name, seconds(alone), seconds(ranks), seconds(threads),
                     number(alone.total / ranks.total), number(alone.total / threads.total)])
    return "\n".join([
        paragraph("Set-up + solve on one core and on two."),
        table(["problem", "one thread", "two ranks", "two threads", "speed-up, ranks", "speed-up, threads"], rows),
    ])
