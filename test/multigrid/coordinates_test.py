#!/usr/bin/env python3
"""hybrid solve --coordinates, on a plane truss."""
import sys
from collections import defaultdict
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import report, run, run_tests  # noqa: E402

NODES = [(x, y) for x in range(91) for y in range(7)]
SOLVE = "--method multigrid --tol 1e-9 --coordinates"


def write_truss():
    """A cantilever of triangles, on springs at x = 0."""
    number = {node: k for k, node in enumerate(NODES)}
    entries = defaultdict(float, {(u, u): 1.0 for u in range(14)})
    for (x, y), k in number.items():
        for bar in (1, 0), (0, 1), (1, 1), (1, -1):
            other = number.get((x + bar[0], y + bar[1]))
            ends = [] if other is None else [(2 * node + a, sign * bar[a])
                                             for node, sign in ((k, 1), (other, -1)) for a in (0, 1)]
            for i, left in ends:
                for j, right in ends:
                    entries[i, j] += left * right
    lines = [f"{i + 1} {j + 1} {value}\n" for (i, j), value in entries.items()]
    Path("truss.mtx").write_text("%%MatrixMarket matrix coordinate real general\n"
                                 f"{2 * len(NODES)} {2 * len(NODES)} {len(lines)}\n" + "".join(lines))
    Path("nodes.txt").write_text("".join(f"{x} {y}\n" for x, y in NODES))


def test_rotations_save_iterations():
    write_truss()
    Path("flat.csv").write_text("x,y,z\n" + "".join(f"{x}.0,{y}.0,2.5\n" for x, y in NODES))
    Path("turned.csv").write_text('"Z","Y","X"\n' + "".join(f"2.5,{y}.0,{x}.0\n" for x, y in NODES))
    without = report("solve truss.mtx --method multigrid --tol 1e-9 --save saved", 2)
    assert without["options"]["node-size"] == 2 and without["levels"] == 2
    for nodes, ranks in ("nodes.txt", 3), ("flat.csv", 1), ("turned.csv", 1):
        assert report(f"solve truss.mtx {SOLVE} {nodes}", ranks)["iterations"] < 0.7 * without["iterations"]
    assert "apart from its node" in run(f"solve saved {SOLVE} nodes.txt", status=2).stderr
    given = report(f"solve truss.mtx {SOLVE} nodes.txt --save whole", 2)
    assert report(f"solve whole {SOLVE} nodes.txt", 2)["iterations"] == given["iterations"]


def test_other_shapes_are_refused():
    write_truss()
    for text, words in (("".join(f"{x} {y}\n" for x, y in NODES[1:]), "636 rows of 2 values"),
                        ("".join(f"{x} {y} {x}\n" for x, y in NODES), "637 rows of 3 values"),
                        ("about " + "".join(f"{x} {y}\n" for x, y in NODES), "lines that start with no number"),
                        ("1 2\n3\n", "line")):
        Path("bad.txt").write_text(text)
        message = run(f"solve truss.mtx {SOLVE} bad.txt", status=2).stderr
        assert "bad.txt" in message and words in message


run_tests(globals())
