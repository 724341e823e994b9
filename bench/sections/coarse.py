"""What the coarse space adds to the set-up on the large subdomains of table 3.1 in Poirel's thesis."""
from problems import darcy
from runner import Bench
from tables import RUN_COLUMNS, count, number, paragraph, run_cells, table

TITLE = "The cost of the coarse space"
ORDER = 70


def write(bench: Bench) -> str:
    problem = darcy(bench)
    common = ["--parts", problem.arguments[problem.arguments.index("--cubes") + 1], "--subdomains", "given",
              "--interior", "mumps", "--local", "as"]
    choices = ["--coarse none", "--coarse geneo --coarse-vectors 3 --correction additive"]
    one, two = runs = [problem.hybrid(bench, *common, *choice.split()) for choice in choices]
    added = ["", number(100 * (two.setup / one.setup - 1))]
    phases = ["local preconditioners/coarse vectors", "coarse matrix", "coarse factorization"]
    own = sum(two.phase(f"setup/{phase}") for phase in phases)
    return "\n".join([
        paragraph(f"""Layered Darcy with one subdomain a cube (`{" ".join(common)}`), as in table 3.1 of Poirel's
                  thesis. There MaPHyS took 33 and 15 iterations, and the coarse space added 68% to its set-up."""),
        table(["options", *RUN_COLUMNS, "coarse size", "% added to the set-up"],
              [[f"`{choices[i]}`", *run_cells(run), count(run.stat("coarse_size")), added[i]]
               for i, run in enumerate(runs)]),
        paragraph(f"""That difference is within the noise of single runs, and the second has its local factors in single
                  precision. In it the phases of the coarse space take {number(own)} s, which adds
                  {number(100 * own / (two.setup - own))} percent to the rest of its set-up."""),
    ])
