"""The gains must not rest on subdomains that are all alike, or on layers that end where subdomains do."""
from problems import darcy, elasticity
from runner import Bench
from tables import RUN_COLUMNS, at_least, number, paragraph, run_cells, seconds, table
from sections.race import TARGETS

TITLE = "Irregular coefficients"
ORDER = 20


def write(bench: Bench) -> str:
    layered, beam = darcy(bench), elasticity(bench)
    unaligned = ("--cells", "11" if bench.quick else "32", "--layers", "7")
    rows = []
    for base, flags in [(layered, unaligned), (layered, ("--scatter", "2")), (beam, ("--scatter", "2"))]:
        problem = base.variant(f"`{' '.join(flags)}`", *flags)
        own, multigrid = problem.hybrid(bench), problem.best_multigrid(bench)
        total, solve, _ = TARGETS[base.name]
        rows.append([problem.name, *run_cells(own), seconds(multigrid), number(multigrid.solve),
                     at_least(multigrid.total / own.total, total), at_least(multigrid.solve / own.solve, solve)])
    return "\n".join([
        paragraph("""With `--cells 32 --layers 7` the layers do not line up with the subdomains. `--scatter 2` gives
                  each element its own random factor between 1/2 and 2, so that no two subdomains are alike. Multigrid
                  has its best tuning for the plain problem, whose targets stand in brackets."""),
        table(["problem", *RUN_COLUMNS, "multigrid, total", "multigrid, solve", "speed-up, total", "speed-up, solve"],
              rows),
    ])
