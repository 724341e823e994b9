"""The parts that libhybrid writes by hand, against the libraries that could do their jobs."""
from page import MAIN_PAGE
from runner import Bench
from tables import number, paragraph, table

TITLE = "Hand-written parts against libraries"
ORDER = 200
PAGE = MAIN_PAGE

# The name that bench_components knows -> the part, its library, and the task.
COMPONENTS = {
    "kernels": ("dense kernels", "`dpotrf`, `dtrsv`", "factorize 1000 matrices of order 150; 15 solves with each"),
    "cholesky": ("supernodal Cholesky", "MUMPS", "order and factorize a grid of 18³ blocks of 3 rows; 15 solves"),
    "clusters": ("clusters", "METIS", "cut a grid of 50³ nodes into parts of 125"),
    "grid": ("boxes of a grid", "METIS", "the same"),
    "eigen": ("filtered eigensolver", "`dsygvx`", "the eigenpairs below 0.3 of 100 pencils of order 150"),
    "pools": ("pools", "`malloc`", "2000 times, fill 12 scratch arrays and keep one of 100 KB"),
}


def write(bench: Bench) -> str:
    # The program makes its own repeats.
    runs = {name: bench.once().program("bench/bench_components", [name], ranks=1) for name in COMPONENTS}
    rows = [[*COMPONENTS[name], number(run.stat("own")), number(run.stat("library")),
             f"**failed**: {run.failure}" if run.failure else number(run.stat("library") / run.stat("own"), 2)]
            for name, run in runs.items()]
    return "\n".join([
        paragraph("""Each task has the size that the Schur method gives it by default, and runs on one core in double
                  precision. The two results must agree. The grids have the 27-point stencil."""),
        table(["part", "library", "task", "own", "library's", "speed-up"], rows),
        paragraph(f"""The clusters cut {number(runs["clusters"].stat("outcome_ratio"))} times as many edges as METIS
                  does, and the boxes {number(runs["grid"].stat("outcome_ratio"))} times. The eigensolver stops at a
                  relative error of 1%, while LAPACK has no such choice."""),
    ])
