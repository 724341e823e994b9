"""The speed of the file readers, through `hybrid info`."""
import gzip
import math
import struct
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Callable, Sequence

from runner import Bench
from tables import number, paragraph, table

TITLE = "Reading files"
ORDER = 95

Lines = list[list[int]]


def stencil(side: int) -> Lines:
    """For each row of a seven-point stencil its columns from 0, which are also each column's rows."""
    n = side ** 3
    steps = (-side * side, -side, -1, 0, 1, side, side * side)
    return [[i + step for step in steps if 0 <= i + step < n] for i in range(n)]


def market(lines: Lines, values: Sequence[float], value_format: str) -> bytes:
    places = (f"{i + 1} {j + 1}" for j, line in enumerate(lines) for i in line)
    head = f"%%MatrixMarket matrix coordinate real general\n{len(lines)} {len(lines)} {len(values)}\n"
    return (head + "".join(f"{place} {value:{value_format}}\n" for place, value in zip(places, values))).encode()


def harwell_boeing(lines: Lines, values: Sequence[float]) -> bytes:
    def cards(numbers: Sequence[float], count: int, field: str) -> list[str]:
        return ["".join(format(x, field) for x in numbers[i:i + count]) for i in range(0, len(numbers), count)]

    pointers = [1]
    for line in lines:
        pointers.append(pointers[-1] + len(line))
    blocks = [cards(pointers, 10, "8d"), cards([i + 1 for line in lines for i in line], 10, "8d"),
              cards(values, 3, "25.16E")]
    head = ["A stencil", *cards([sum(map(len, blocks)), *map(len, blocks), 0], 5, "14d"),
            "RUA".ljust(14) + cards([len(lines), len(lines), len(values), 0], 4, "14d")[0],
            "(10I8)          (10I8)          (3E25.16)"]
    return "".join(card + "\n" for block in (head, *blocks) for card in block).encode()


def petsc(lines: Lines, values: Sequence[float]) -> bytes:
    integers = [1211216, len(lines), len(lines), len(values), *map(len, lines), *(j for line in lines for j in line)]
    return struct.pack(f">{len(integers)}i{len(values)}d", *integers, *values)


FORMATS: dict[str, Callable[[Lines, Sequence[float]], bytes]] = {
    "Matrix Market, 17 digits": lambda lines, values: market(lines, values, ".16e"),
    "Matrix Market, 3 digits": lambda lines, values: market(lines, values, ".3g"),
    "Harwell-Boeing": harwell_boeing,
    "PETSc binary": petsc,
}


def info_seconds(bench: Bench, path: Path, contents: bytes) -> float:
    """The best of several runs, start-up included."""
    path.write_bytes(contents)
    best = math.inf
    for _ in range(2 * bench.repeats):
        started = time.monotonic()
        subprocess.run([bench.build / "hybrid", "info", path], check=True, capture_output=True)
        best = min(best, time.monotonic() - started)
    return best


def write(bench: Bench) -> str:
    lines = stencil(12 if bench.quick else 70)
    values = [math.sin(e + 1) for e in range(sum(map(len, lines)))]
    rows = []
    with tempfile.TemporaryDirectory(dir=bench.folder) as folder:
        path = Path(folder) / "matrix"
        start_up = info_seconds(bench, path, market([[0]], [1], "g"))

        def add(name: str, contents: bytes, size: int) -> None:
            seconds = info_seconds(bench, path, contents) - start_up
            rate = 1e-6 * size / seconds if seconds > 0 else math.nan
            rows.append([name, number(1e-6 * size), number(seconds), number(rate)])

        for name, encode in FORMATS.items():
            contents = encode(lines, values)
            add(name, contents, len(contents))
            if len(rows) == 1:
                add("the same, gzipped", gzip.compress(contents, 1), len(contents))
    return "\n".join([
        paragraph(f"""`hybrid info` on a matrix of {len(values):,} entries in the page cache, less the
                  {number(start_up, 2)} s that it takes on one entry. The time includes sorting the entries and summing
                  repeats. Sizes and rates are those of the unpacked file."""),
        table(["file", "MB", "seconds", "MB/s"], rows),
    ])
