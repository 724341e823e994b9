#!/usr/bin/env python3
"""The public matrices in $HYBRID_DATA. A few by default; with EVERY_MATRIX=1, all of them on 1, 2 and 3 ranks."""
import os
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import report, run_tests  # noqa: E402

DATA = Path(os.environ.get("HYBRID_DATA") or "absent").resolve()


def cases(folder, few):
    if not os.environ.get("EVERY_MATRIX"):
        return [(DATA / folder / f"{name}.mtx.gz", ranks) for name, ranks in few.items()]
    files = sorted(path for path in (DATA / folder).glob("*.mtx.gz") if not path.name.endswith("_b.mtx.gz"))
    return [(path, ranks) for path in files for ranks in (1, 2, 3)]


def solve(path, ranks, options=""):
    result = report(f"solve {path} --threads 1 {options}", ranks)
    print(f"  {path.name:22} {ranks} ranks  {result['options']['method']:7} {result['iterations']:4} iterations  "
          f"coarse size {result['coarse_size']:5}  residual {result['residual']:.1e}", flush=True)
    return result


def test_default_options():
    for path, ranks in cases("spd", {"bcsstk14": 2}) + cases("general", {"hangGlider_2": 3, "wang4": 1}):
        assert solve(path, ranks)["residual"] <= 1e-8


def test_sampled_coarse_space():
    for path, ranks in cases("spd", {"s3rmt3m3": 1, "nos7": 3, "crystm01": 2}):
        result = solve(path, ranks, "--method schur --subdomains 32 --coarse sampled --tol 1e-6")
        assert result["subdomains"] == 32 and result["iterations"] <= 60


if not (DATA / "spd").is_dir():
    print("skipped: HYBRID_DATA does not name the folder of public matrices")
    sys.exit(77)
run_tests(globals())
