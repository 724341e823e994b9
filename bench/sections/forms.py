"""The main problems in the forms that applications have them."""
from problems import main_problems
from runner import Bench
from tables import RUN_COLUMNS, at_least, at_most, paragraph, run_cells, table

TITLE = "Other forms of input"
ORDER = 80

FORMS = {"one Neumann matrix a rank": ("--parts", "2x1x1"), "assembled rows": ("--form", "assembled"),
         "elements": ("--form", "elements")}
OVER_MUMPS = {"layered Darcy": 3, "elasticity": 2}


def write(bench: Bench) -> str:
    rows = []
    for problem in main_problems(bench):
        own = problem.hybrid(bench)
        for form, flags in FORMS.items():
            run = problem.hybrid(bench, *flags)
            direct = (at_least(problem.best_mumps(bench).total / run.total, OVER_MUMPS[problem.name])
                      if problem.fits_mumps else "not run")
            rows.append([problem.name, form, *run_cells(run), direct, at_most(run.total / own.total, 3)])
    return "\n".join([
        paragraph("""The library cuts the system itself when it gets one Neumann matrix a rank (`--parts 2x1x1`),
                  assembled rows (`--form assembled`) or element matrices (`--form elements`). The last column
                  compares with the small subdomains that the program gives it by default."""),
        table(["problem", "form", *RUN_COLUMNS, "speed-up over MUMPS", "times as slow as subdomains"], rows),
    ])
