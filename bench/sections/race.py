"""The three main problems against multigrid and MUMPS, each at its best tuning."""
from peers import CG, MUMPS_CHOLESKY
from plot import write_bars
from problems import Problem, main_problems
from runner import Bench, Run
from tables import RUN_COLUMNS, at_least, count, paragraph, run_cells, table

TITLE = "Against multigrid and MUMPS"
ORDER = 10

# Speed-ups to reach: in total over multigrid, for one solve over multigrid, in total over MUMPS.
TARGETS = {"layered Darcy": (0.6, 2, 8), "SPE10": (1.3, 4, None), "elasticity": (1.5, 3, 8)}


def peers(problem: Problem) -> dict[str, str]:
    multigrid = problem.multigrid
    options = {f"{multigrid.name}, tuned": f"{CG} {multigrid.tuned}"}
    if problem.fits_mumps:
        options.update(MUMPS_CHOLESKY)
    return options


def contestants(bench: Bench, problem: Problem) -> list[tuple[str, Run]]:
    return [("libhybrid", problem.hybrid(bench)),
            *((name, problem.peer(bench, options)) for name, options in peers(problem).items())]


def speed_ups(bench: Bench, problem: Problem) -> list[str]:
    own, multigrid = problem.hybrid(bench), problem.best_multigrid(bench)
    total, solve, direct = TARGETS.get(problem.name, (None, None, None))
    return [problem.name, count(own.stat("unknowns")), at_least(multigrid.total / own.total, total),
            at_least(multigrid.solve / own.solve, solve),
            at_least(problem.best_mumps(bench).total / own.total, direct) if problem.fits_mumps else "not run"]


def write(bench: Bench) -> str:
    problems = main_problems(bench)
    panels = [(problem.name, contestants(bench, problem)) for problem in problems]
    write_bars(bench.page_folder / "performance.svg", panels)
    settings = {(problem.name, name): options for problem in problems for name, options in peers(problem).items()}
    return "\n".join([
        paragraph("""How many times as fast libhybrid is as the best-tuned multigrid and the faster MUMPS, with the
                  target in brackets. Below 1, it loses."""),
        table(["problem", "unknowns", "set-up + solve, over multigrid", "one solve, over multigrid",
               "set-up + solve, over MUMPS"], [speed_ups(bench, problem) for problem in problems]),
        "![Set-up and solve times](performance.svg)\n",
        table(["problem", "solver", *RUN_COLUMNS, "residual", "runs"],
              [[title, name, *run_cells(run), "–" if run.failure else f"{run.stat('residual'):.0e}", str(run.repeats)]
               for title, rows in panels for name, run in rows]),
        table(["problem", "peer", "PETSc options"], [[*key, f"`{options}`"] for key, options in settings.items()]),
    ])
