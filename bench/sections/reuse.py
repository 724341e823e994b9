"""What a set-up is worth when it serves many right-hand sides, or new matrix values."""
from problems import Problem, darcy, elasticity, main_problems
from runner import Bench
from tables import count, number, paragraph, table

TITLE = "Many right-hand sides, and new values"
ORDER = 40
STEPS = 2


def block_row(bench: Bench, problem: Problem) -> list[str]:
    one, many = problem.hybrid(bench), problem.hybrid(bench, "--rhs-count", "16")
    return [problem.name, number(one.solve), f"**failed**: {many.failure}" if many.failure else number(many.solve),
            count(many.stat("iterations")), number(many.solve / one.solve)]


def update_row(bench: Bench, problem: Problem) -> list[str]:
    run = problem.hybrid(bench, "--steps", str(STEPS))
    if run.failure:
        return [problem.name, f"**failed**: {run.failure}", "–", "–", "–"]
    first, *later = run.report["steps"]
    slowest = max(step["setup_seconds"] for step in later)
    return [problem.name, number(first["setup_seconds"]), number(slowest),
            ", ".join(count(step["iterations"]) for step in run.report["steps"]),
            number(100 * slowest / first["setup_seconds"])]


def write(bench: Bench) -> str:
    return "\n".join([
        paragraph("One solve with 16 different right-hand sides (`--rhs-count 16`):"),
        table(["problem", "solve, 1", "solve, 16", "iterations, 16", "ratio"],
              [block_row(bench, problem) for problem in main_problems(bench)]),
        paragraph(f"""The set-up after `hybrid_update_values` has changed each element's coefficient by up to 3%, the
                  slower of {STEPS} steps (`--steps {STEPS}`):"""),
        table(["problem", "first set-up", "later set-up", "iterations of each solve", "% of the first"],
              [update_row(bench, problem) for problem in (darcy(bench), elasticity(bench))]),
    ])
