"""The flags that both forms of bench/run take."""
import argparse
import math
import os
from pathlib import Path

from runner import GIGABYTES_A_RANK, ROOT


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def natural(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is less than 1")
    return int(text)


def existing_folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {text}")
    return Path(text).resolve()


def add_shared_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", type=natural, default=3, metavar="N", help="runs of which the fastest counts (3)")
    parser.add_argument("--time-limit", type=positive, default=60, metavar="S", help="seconds allowed for a run (60)")
    parser.add_argument("--gigabytes", type=positive, default=GIGABYTES_A_RANK, metavar="GB",
                        help=f"address space allowed to a rank, as by ulimit -v ({GIGABYTES_A_RANK})")
    parser.add_argument("--data", type=existing_folder, default=os.environ.get("HYBRID_DATA") or None, metavar="FOLDER",
                        help="the public data (HYBRID_DATA); problems that need it are left out without it")
    parser.add_argument("--systems", type=Path, default=os.environ.get("HYBRID_SYSTEMS") or None, metavar="FOLDER",
                        help="where the systems are kept (HYBRID_SYSTEMS, else bench/systems in the build folder)")
    parser.add_argument("--build", type=Path, default=ROOT / os.environ.get("HYBRID_BUILD", "build"), metavar="FOLDER",
                        help="the build folder (build)")
    parser.add_argument("--no-build", action="store_true", help="use the programs in the build folder as they are")
