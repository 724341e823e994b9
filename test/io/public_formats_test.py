#!/usr/bin/env python3
"""Published files give the values that their table lists, or are refused for the right cause."""
import csv
import math
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))
from program import report, run, run_tests  # noqa: E402

FORMATS = Path(os.environ.get("HYBRID_DATA", "")) / "formats"


def test_every_published_file():
    rows = list(csv.DictReader((FORMATS / "EXPECTED.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        path = FORMATS / row["file"]
        if row["sum"] == "complex" or row["rows"] == "-":
            message = run(["info", str(path)], status=2).stderr.replace(str(path), "FILE")
            cause = "complex" if row["sum"] == "complex" else "header claims"
            assert "FILE, " in message and cause in message, message
            continue
        Path("matrix").unlink(missing_ok=True)
        Path("matrix").symlink_to(path)
        found = report("info matrix")
        assert all(found[key] == int(row[key]) for key in ("rows", "columns", "entries")), (row, found)
        assert math.isclose(found["norm"], float(row["frobenius"]), rel_tol=1e-14), (row, found)
        rounding = 1e-14 * found["norm"] * math.sqrt(found["entries"])
        assert abs(found["sum"] - float(row["sum"])) <= rounding, (row, found)


if not (FORMATS / "EXPECTED.tsv").exists():
    print("skipped: HYBRID_DATA does not name the folder of public data")
    sys.exit(77)
run_tests(globals())
