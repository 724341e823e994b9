"""Speed-ups as bars in SVG, on a logarithmic axis: gains point to the right of 1, and losses to the left."""
import math
from dataclasses import dataclass
from html import escape
from pathlib import Path

from tables import number

WIDTH, LEFT, RIGHT, ROW, GAP, MARGIN = 860, 330, 800, 16, 8, 12
COLOURS = ("#0072b2", "#56b4e9", "#e69f00", "#d55e00", "#009e73")  # distinct to the colour-blind too
LETTER = 7  # a generous mean width
END, MIDDLE, BOLD, GREY = 'text-anchor="end"', 'text-anchor="middle"', 'font-weight="bold"', 'fill="#666666"'


@dataclass(frozen=True)
class Group:
    name: str
    peer: str
    speed_ups: dict[str, float]  # by form of input; NaN if a run failed


@dataclass(frozen=True)
class Axis:
    """From one power of two to another."""
    powers: range

    def x(self, value: float) -> float:
        return LEFT + (RIGHT - LEFT) * (math.log2(value) - self.powers[0]) / (len(self.powers) - 1)


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + ROW - 4:.1f}" {style}>{escape(words)}</text>'


def rectangle(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'


def axis_for(groups: list[Group]) -> Axis:
    powers = [math.log2(value) for group in groups for value in group.speed_ups.values() if math.isfinite(value)]
    return Axis(range(math.floor(min([-1, *powers])), math.ceil(max([1, *powers])) + 1))


def legend(y: float, colours: dict[str, str]) -> list[str]:
    shapes, x = [], MARGIN
    for form, colour in colours.items():
        shapes += [rectangle(x, y + 2, ROW - 4, ROW - 4, colour), text(x + ROW, y, form)]
        x += 2 * ROW + LETTER * len(form)
    return shapes


def grid(axis: Axis, top: float, bottom: float) -> list[str]:
    shapes = []
    for power in axis.powers:
        x, label = axis.x(2 ** power), f"{2 ** power}" if power >= 0 else f"1/{2 ** -power}"
        shapes += [rectangle(x - 0.5, top, 1, bottom - top, "#dddddd" if power else "black"),
                   text(x, top - ROW, label, MIDDLE), text(x, bottom, label, MIDDLE)]
    return shapes


def bar(axis: Axis, y: float, value: float, colour: str) -> list[str]:
    if not math.isfinite(value):
        return [text(axis.x(1) - 4, y, "failed", f'{END} fill="{colour}"')]
    left, right = sorted((axis.x(1), axis.x(value)))
    label = text(right + 4, y, number(value, 2)) if value >= 1 else text(left - 4, y, number(value, 2), END)
    return [rectangle(left, y + 1, max(right - left, 2), ROW - 2, colour), label]


def write_bars(path: Path, forms: list[str], groups: list[Group]) -> None:
    axis, colours = axis_for(groups), dict(zip(forms, COLOURS))
    top = y = MARGIN + 4 * ROW + GAP
    stripes, bars = [], []
    for place, group in enumerate(groups):
        height = len(group.speed_ups) * ROW + GAP
        if place % 2 == 0:
            stripes.append(rectangle(0, y, WIDTH, height, "#f4f4f4"))
        bars += [text(MARGIN, y + GAP / 2, group.name), text(LEFT / 2 + MARGIN, y + GAP / 2, f"vs {group.peer}", GREY)]
        for row, (form, value) in enumerate(group.speed_ups.items()):
            bars += bar(axis, y + GAP / 2 + row * ROW, value, colours[form])
        y += height
    title = text(MARGIN, MARGIN, "How many times as fast as the best-tuned peer, in set-up + solve", BOLD)
    height = y + ROW + MARGIN
    head = (f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
            f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12">')
    path.write_text("\n".join([head, rectangle(0, 0, WIDTH, height, "white"), title,
                               *legend(MARGIN + ROW + GAP, colours), *stripes, *grid(axis, top, y), *bars, "</svg>\n"]))
