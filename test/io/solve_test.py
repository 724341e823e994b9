#!/usr/bin/env python3
"""hybrid solve and hybrid info on small files and folders whose solutions are known."""
import gzip
import math
import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from program import read_array, report, run, run_tests  # noqa: E402

SAMPLES = Path(__file__).resolve().parent / "samples"
SYMMETRIC = [[4, -1, 0, .5], [-1, 5, -2, 0], [0, -2, 6, -1.5], [.5, 0, -1.5, 7]]
GENERAL = [[4, -3, 0, .5], *SYMMETRIC[1:]]

# A chain of unit springs, held by one more at node 0. The ids have gaps, pass 2^32 and do not follow the nodes.
IDS = [9, 2 ** 40, 3, 2 ** 62 + 1, 2 ** 62, 70, 1]
BY_ID = sorted(range(len(IDS)), key=IDS.__getitem__)


def write_array(path, columns, field="real"):
    values = "".join(f"{value}\n" for column in columns for value in column)
    Path(path).write_text(f"%%MatrixMarket matrix array {field} general\n{len(columns[0])} {len(columns)}\n{values}")


def write_sparse(path, rows, columns, entries, symmetry="general"):
    lines = "".join(f"{i} {j} {value}\n" for i, j, value in entries)
    Path(path).write_text(f"%%MatrixMarket matrix coordinate real {symmetry}\n{rows} {columns} {len(entries)}\n{lines}")


def write_chain(with_rhs=True):
    """Three subdomains of two springs. The loads pull node 6 by 1, and node 2 by two shares of 1."""
    shutil.rmtree("chain", ignore_errors=True)
    Path("chain").mkdir()
    loads = [[[0, 0, 0], [0, 0, 1]], [[0, 0, 0], [1, 0, 0]], [[0, 0, 1], [0, 0, 0]]]
    for s in range(3):
        entries = [(1, 1, 1 + (s == 0)), (2, 2, 2), (3, 3, 1), (2, 1, -1), (3, 2, -1)]
        write_sparse(f"chain/matrix_{s}.mtx", 3, 3, entries, "symmetric")
        write_array(f"chain/ids_{s}.mtx", [IDS[2 * s:2 * s + 3]], "integer")
        if with_rhs:
            write_array(f"chain/rhs_{s}.mtx", loads[s])


def stretched(node, load):
    """The displacements, by id, under a load on one node."""
    return [load * (min(i, node) + 1) for i in BY_ID]


def check_close(found, expected, tolerance=1e-7):
    assert len(found) == len(expected)
    for x, y in zip(found, expected):
        assert math.dist(x, y) <= tolerance * math.hypot(*y), (x, y)


def solution(arguments, ranks=1):
    run(f"solve {arguments} --out x.mtx", ranks)
    return read_array("x.mtx")


def check_solves(arguments, matrix, ranks=1):
    [x] = solution(arguments, ranks)
    check_close([[sum(a * value for a, value in zip(row, x)) for row in matrix]], [[1, 2, 3, 4]])


def check_refused(arguments, *words, ranks=1):
    Path("x.mtx").write_text("earlier")
    message = run(f"solve {arguments} --out x.mtx", ranks, status=2).stderr
    assert all(word in message for word in words), message
    assert Path("x.mtx").read_text() == "earlier"


def test_folder():
    write_chain()
    plain = Path("chain/matrix_1.mtx")
    Path("chain/matrix_1.mtx.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    for ranks in (1, 5):
        check_close(solution("chain", ranks), [stretched(6, 1), stretched(2, 2)])
    found = report("info chain", 2)
    assert [found[key] for key in ("subdomains", "rows", "columns", "entries", "sum")] == [3, 7, 7, 19, 1]
    assert math.isclose(found["norm"], math.sqrt(6 * 4 + 1 + 12))


def test_folder_without_its_own_rhs():
    write_chain(with_rhs=False)
    Path("b.txt").write_text("".join(f"{int(i == 4)} {3 * (i == 1)}\n" for i in BY_ID))
    check_close(solution("chain --rhs b.txt --shared-rhs same", 3), [stretched(4, 1), stretched(1, 3)])
    assert report("solve chain --out alone.mtx")["error"] < 1e-7
    check_close(solution("chain", 2), read_array("alone.mtx"))


def test_constraints():
    """Node 6 is held 7 beyond node 4, which leaves its load to node 4."""
    write_chain(with_rhs=False)
    write_array("b.mtx", [[int(i == 6) for i in BY_ID]])
    write_sparse("chain/constraints.mtx", max(IDS), max(IDS), [(IDS[6], IDS[4], 1)])
    write_sparse("chain/offsets.mtx", max(IDS), 1, [(IDS[6], 1, 7)])
    expected = [[[1, 2, 3, 4, 5, 8.5, 12][i] for i in BY_ID]]
    check_close(solution("chain --rhs b.mtx --save saved", 2), expected)
    check_close(solution("saved"), expected)


def test_damaged_folders():
    def replace(name, old, new):
        Path(name).write_text(Path(name).read_text().replace(old, new))

    damages = [
        (lambda: Path("chain/ids_2.mtx").unlink(), "ids_2.mtx is missing"),
        (lambda: Path("chain/rhs_1.mtx").unlink(), "rhs_1.mtx is missing"),
        (lambda: shutil.copy("chain/matrix_2.mtx", "chain/matrix_4.mtx"), "matrix_3.mtx is missing"),
        (lambda: shutil.copy("chain/ids_1.mtx", "chain/ids_1.mtx.gz"), "ambiguous"),
        (lambda: replace("chain/matrix_2.mtx", "3 2 -1\n", ""), "matrix_2.mtx, line"),
        (lambda: write_array("chain/ids_2.mtx", [[1, 2]], "integer"), "ids_2.mtx has 2 ids"),
        (lambda: write_array("chain/ids_1.mtx", [[5, 6, 5]], "integer"), "ids_1.mtx: id 5 is listed twice"),
        (lambda: write_array("chain/rhs_2.mtx", [[1, 2, 3]]), "rhs_2.mtx has 1 right-hand sides"),
        (lambda: write_array("chain/rhs_2.mtx", [[1, 2]]), "rhs_2.mtx: it has 2 rows"),
    ]
    for damage, words in damages:
        write_chain()
        damage()
        check_refused("chain", words, ranks=3 if words.startswith(("matrix_2", "rhs_2.mtx has")) else 1)


def test_errors_of_the_solver_name_the_file():
    write_chain()
    write_sparse("chain/matrix_2.mtx", 3, 3, [(1, 1, 1), (1, 2, -1), (2, 1, -2), (2, 2, 3), (3, 3, 1)])
    check_refused("chain --matrix spd", "not symmetric", "chain/matrix_2.mtx", ranks=2)


def test_matrix_files():
    write_array("b.mtx", [[1, 2, 3, 4]])
    cases = [("general.rua", GENERAL, "", 1), ("general.petsc", GENERAL, "", 1), ("symmetric.rse", SYMMETRIC, "", 2),
             ("general.rue", GENERAL, "--rhs b.mtx", 1), ("symmetric_array.mtx", SYMMETRIC, "--rhs b.mtx", 3)]
    for name, matrix, options, ranks in cases:
        shutil.copy(SAMPLES / name, "a")
        check_solves(f"a {options}", matrix, ranks)
    assert report("solve a", 2)["error"] < 1e-7


def test_triangles_from_petsc():
    """The samples are SYMMETRIC as PETSc 3.18 writes it from SBAIJ, with blocks of 1 and of 2."""
    shutil.copy(SAMPLES / "sbaij.petsc", "a")
    Path("a.info").write_text("-matload_block_size 1\n-vecload_block_size 1\n")
    check_refused("a", "upper triangle", "--matrix symmetric", "--matrix general", ranks=2)
    check_solves("a --matrix spd", SYMMETRIC, 3)
    Path("a.info").write_text("-matload_block_size 1\n-mat_type seqsbaij\n")
    check_solves("a", SYMMETRIC)

    Path("b.gz").write_bytes(gzip.compress((SAMPLES / "sbaij_blocks.petsc").read_bytes()))
    check_refused("b.gz", "diagonal blocks")
    Path("b.info").write_text("-matload_block_size 2\n-vecload_block_size 2\n")
    check_solves("b.gz", SYMMETRIC)
    assert report("info b.gz")["sum"] == sum(map(sum, SYMMETRIC))
    check_solves("b.gz --matrix general", [*SYMMETRIC[:2], *([0, 0, *row[2:]] for row in SYMMETRIC[2:])])


def test_triangles_declared_general():
    write_array("b.mtx", [[1, 2, 3, 4]])
    lower = [[value * (j <= i) for j, value in enumerate(row)] for i, row in enumerate(SYMMETRIC)]
    write_sparse("a", 4, 4, [(i + 1, j + 1, lower[i][j]) for i in range(4) for j in range(4)])
    check_refused("a", "lower triangle")
    check_solves("a --rhs b.mtx --matrix general --save saved", lower)
    check_solves("saved", lower)

    # Diagonal blocks that are not symmetric leave no doubt.
    blocks = [*GENERAL[:2], *([0, 0, *row[2:]] for row in GENERAL[2:])]
    write_sparse("a", 4, 4, [(i + 1, j + 1, blocks[i][j]) for i in range(4) for j in range(4) if blocks[i][j]])
    check_solves("a --rhs b.mtx", blocks)

    write_chain()
    Path("chain/matrix_2.mtx").write_text(Path("chain/matrix_2.mtx").read_text().replace("symmetric", "general"))
    check_refused("chain", "matrix_2.mtx holds only the lower triangle")
    check_close(solution("chain --matrix symmetric"), [stretched(6, 1), stretched(2, 2)])


def test_rectangular_files():
    entries = [(1, 1, 1), (2, 2, 1), (3, 1, 1), (3, 2, 1)]
    write_sparse("tall.mtx", 3, 2, entries)
    write_sparse("wide.mtx", 2, 3, [(j, i, value) for i, j, value in entries])
    write_array("b.mtx", [[1, 1, 5]])
    check_close(solution("tall.mtx --rhs b.mtx", 3), [[2, 2]])
    assert report("solve wide.mtx")["error"] < 1e-7


def test_sizes_that_the_file_does_not_hold():
    write_sparse("vast.mtx", 2 * 10 ** 9, 2 * 10 ** 9, [(2 * 10 ** 9, 1, 1e200), (5, 5, 1e200)], "symmetric")
    check_refused("vast.mtx", "vast.mtx", "only 2 entries")
    found = report("info vast.mtx")
    assert found["entries"] == 3 and math.isclose(found["norm"], math.sqrt(3) * 1e200)


def test_replays_what_was_saved():
    for form, ranks in (("subdomains", 1), ("assembled", 3)):
        run(f"darcy --cubes 3x1x1 --cells 4 --layers 2 --parts 3x1x1 --form {form} --save saved --out first.mtx", 2)
        check_close(solution("saved", ranks), read_array("first.mtx"), 1e-6)
    for name in ("ids_1.mtx", "rhs_0.mtx", "matrix_1.mtx"):
        whole = Path("saved", name).read_bytes()
        Path("saved", name).write_bytes(whole[:-1])
        check_refused("saved", name, "cut short")
        Path("saved", name).write_bytes(whole)
    for path in Path("saved").glob(f"*_{len(list(Path('saved').glob('ids_*'))) - 1}.mtx"):
        path.unlink()
    check_refused("saved", "is missing", "was saved as one of")


def test_folder_saved_by_release_0_1():
    """Two unit cubes in a row under a unit source: u = 2x - x^2 / 2. These files must never change."""
    check_close(solution(f"{SAMPLES.parent / 'saved_0.1'}", 2), [[1.5, 2] * 4])


run_tests(globals())
