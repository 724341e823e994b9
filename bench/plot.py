"""Set-up and solve times as stacked bars in SVG, a panel for each problem."""
from html import escape
from pathlib import Path

from runner import Run
from tables import number

WIDTH, LABELS, BARS, ROW, MARGIN = 760, 190, 430, 22, 12
OWN_COLOURS, PEER_COLOURS = ("#1f5fa8", "#7fb2e5"), ("#666666", "#bbbbbb")

Panel = tuple[str, list[tuple[str, Run]]]


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + 15:.1f}" {style}>{escape(words)}</text>'


def rectangle(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y + 3:.1f}" width="{width:.1f}" height="{ROW - 6}" fill="{colour}"/>'


def bar(y: float, label: str, run: Run, scale: float) -> list[str]:
    shapes = [text(LABELS - 8, y, label, 'text-anchor="end"')]
    if run.failure:
        return [*shapes, text(LABELS, y, f"failed: {run.failure}", 'fill="#b00020"')]
    dark, light = OWN_COLOURS if label.startswith("libhybrid") else PEER_COLOURS
    return [*shapes, rectangle(LABELS, y, run.setup * scale, dark),
            rectangle(LABELS + run.setup * scale, y, run.solve * scale, light),
            text(LABELS + run.total * scale + 6, y, f"{number(run.setup)} + {number(run.solve)} s")]


def write_bars(path: Path, panels: list[Panel]) -> None:
    shapes = [text(MARGIN, MARGIN, "Seconds of set-up (dark) and solve (light). Each problem has its own scale.")]
    y = MARGIN + ROW
    for title, rows in panels:
        shapes.append(text(MARGIN, y + MARGIN, title, 'font-weight="bold"'))
        y += MARGIN + ROW
        longest = max((run.total for _, run in rows if not run.failure), default=1)
        for label, run in rows:
            shapes += bar(y, label, run, BARS / longest)
            y += ROW
    head = (f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + MARGIN}" '
            f'viewBox="0 0 {WIDTH} {y + MARGIN}" font-family="sans-serif" font-size="13">')
    path.write_text("\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"]))
