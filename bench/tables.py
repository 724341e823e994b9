"""Markdown for the sections. A figure that is missing, because its run failed, is NaN."""
import math
import textwrap
from typing import Iterable, Sequence

from runner import Run

RUN_COLUMNS = ["set-up", "solve", "total", "iterations", "memory, MB"]


def paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 120, break_on_hyphens=False) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def number(value: float, digits: int = 3) -> str:
    """That many significant digits, with no exponent."""
    if not math.isfinite(value):
        return "–"
    decimals = digits - 1 - int(f"{value:.{digits - 1}e}".split("e")[1]) if value else 0
    return f"{value:,.{max(decimals, 0)}f}"


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "–"


def seconds(run: Run) -> str:
    """The total time, or why there is none."""
    return f"**failed**: {run.failure}" if run.failure else number(run.total)


def run_cells(run: Run) -> list[str]:
    """The cells under RUN_COLUMNS."""
    return [number(run.setup), number(run.solve), seconds(run), count(run.stat("iterations")),
            count(run.stat("peak_memory_mb"))]


def seconds_and_iterations(run: Run) -> str:
    return seconds(run) + (f" ({count(run.stat('iterations'))})" if run.stat("iterations") > 0 else "")
