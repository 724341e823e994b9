"""Runs the programs under mpirun, and keeps their reports so that no run is made twice."""
import copy
import json
import math
import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Optional, Sequence

ROOT = Path(__file__).resolve().parent.parent
PEER = "bench/bench_peer"
TOLERANCE = 1e-6
LONG_RUN_SECONDS = 3
GIGABYTES_A_RANK = 8


@dataclass
class Run:
    """The best of a command's runs. Every figure of a failed run is NaN, and so is what is computed from it."""
    report: dict[str, Any] = field(default_factory=dict)
    failure: str = ""
    repeats: int = 1

    def stat(self, name: str) -> float:
        value = None if self.failure else self.report.get(name)
        return math.nan if value is None else float(value)

    def phase(self, path: str) -> float:
        """Seconds of the slowest rank in a phase, such as "solve/iterations"."""
        phases = {} if self.failure else self.report.get("phases", {})
        return float(phases[path]["seconds"]["max"]) if path in phases else math.nan

    @property
    def setup(self) -> float:
        return self.stat("setup_seconds")

    @property
    def solve(self) -> float:
        return self.stat("solve_seconds")

    @property
    def total(self) -> float:
        """Set-up and solve, over all steps where there are several."""
        steps = [] if self.failure else self.report.get("steps", [])
        return sum(step["setup_seconds"] + step["solve_seconds"] for step in steps) or self.setup + self.solve

    @property
    def cost(self) -> float:
        """What the best run has least of: the member "seconds", or without it the total time."""
        return math.inf if self.failure else float(self.report.get("seconds", self.total))

    @property
    def kilobytes_an_unknown(self) -> float:
        return 1024 * self.stat("peak_memory_mb") / self.stat("unknowns")


def reported_failure(report: dict[str, Any], tolerance: float) -> str:
    residual = report.get("residual")
    if "status" not in report or (report["status"] == "converged" and residual is not None and residual <= tolerance):
        return ""
    status = str(report["status"])
    status = status.lower().replace("_", " ") if status.isupper() else status  # PETSc's reasons are in capitals
    return status if residual is None else f"{status}, residual {residual:.0e}"


def build_programs(folder: Path) -> None:
    script = ('. scripts/common.sh; install_packages "${build_packages[@]}" libpetsc-real-dev; '
              'build "$1" bench_programs -DHYBRID_BENCH=ON')
    if subprocess.run(["bash", "-c", script, "build", str(folder)], cwd=ROOT).returncode != 0:
        sys.exit("bench/run: the build failed")


def limit_memory(gigabytes: float) -> None:
    """As `ulimit -v` does, for this process and its children. A tighter limit stays."""
    limits = [limit for limit in resource.getrlimit(resource.RLIMIT_AS) if limit != resource.RLIM_INFINITY]
    tightest = min([round(gigabytes * 1e9), *limits])
    resource.setrlimit(resource.RLIMIT_AS, (tightest, tightest))


def finish_in_time(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    try:
        process.wait(seconds)
        return True
    except subprocess.TimeoutExpired:
        return False
    finally:
        process.terminate()  # mpirun then ends its ranks
        process.wait()


class Bench:
    """What a section measures with. `quick` asks for tiny sizes; `data` is the folder of public data, or None."""

    def __init__(self, build: Path, data: Optional[Path], quick: bool, time_limit: float, repeats: int,
                 reuse: Optional[str], gigabytes: float, systems: Optional[Path]):
        self.build, self.data, self.quick, self.time_limit = build, data, quick, time_limit
        self.repeats, self.reuse, self.gigabytes = repeats, reuse, gigabytes
        self.systems = (systems or build / "bench/systems").resolve()
        self.folder = build / "bench" / ("quick" if quick else "results")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.page_folder = self.folder if quick else ROOT / "doc"
        self._open_cache(self.folder / "runs.json", reuse)

    def _open_cache(self, path: Path, reuse: Optional[str]) -> None:
        self._cache = path
        earlier = json.loads(path.read_text()) if path.exists() else {}
        self._runs = {key: Run(**run) for key, run in earlier.items()}
        self._current = {key for key in self._runs if reuse == "all" or (reuse == "peers" and PEER in key)}

    def kept_in(self, path: Path, reuse: Optional[str]) -> "Bench":
        """The same bench with another file of results."""
        other = copy.copy(self)
        other._open_cache(path, reuse)
        return other

    def once(self) -> "Bench":
        """The same bench without repeats. They can follow later."""
        single = copy.copy(self)
        single.repeats = 1
        return single

    def within(self, seconds: float) -> "Bench":
        """The same bench with a shorter time limit."""
        hurried = copy.copy(self)
        hurried.time_limit = min(seconds, self.time_limit)
        return hurried

    def hybrid(self, arguments: Sequence[str], ranks: int = 2, threads: int = 1, tolerance: float = TOLERANCE) -> Run:
        """`hybrid ARGUMENTS`, as in bench.hybrid(["darcy", "--cells", "32"])."""
        options = ["--tol", f"{tolerance:g}", "--threads", str(threads)]
        return self.program("hybrid", arguments, options, ranks, threads, tolerance)

    def peer(self, arguments: Sequence[str], petsc_options: str, ranks: int = 2, tolerance: float = TOLERANCE) -> Run:
        """PETSc on the system of `hybrid ARGUMENTS`, which must hand it over as assembled rows."""
        options = ["--tol", f"{tolerance:g}", "--", *petsc_options.split()]
        return self.program(PEER, arguments, options, ranks, 1, tolerance)

    def program(self, name: str, arguments: Sequence[str], last: Sequence[str] = (), ranks: int = 2, threads: int = 1,
                tolerance: float = TOLERANCE) -> Run:
        """`NAME ARGUMENTS --report FILE LAST`, for any program in the build folder that writes a JSON object."""
        key = f"-n {ranks} {shlex.join([name, *arguments, *last])}"
        if self._needs_run(key):
            print(f"  {key}: ", end="", flush=True)
            while self._needs_run(key):
                started = time.monotonic()
                run = self._launch([str(self.build / name), *arguments], last, ranks, threads, tolerance)
                print(run.failure or f"{time.monotonic() - started:.1f} s", end="  ", flush=True)
                self._keep(key, run)
            print()
        return self._runs[key]

    def _needs_run(self, key: str) -> bool:
        if key not in self._current:
            return True
        best = self._runs[key]
        return best.repeats < self.repeats and not best.failure and not best.total > LONG_RUN_SECONDS

    def _keep(self, key: str, run: Run) -> None:
        """Keeps the faster of this run and the best before it. A failure replaces any success."""
        earlier = self._runs[key] if key in self._current else Run(failure="not run", repeats=0)
        best = run if run.failure or run.cost < earlier.cost or earlier.failure else earlier
        self._runs[key] = Run(best.report, best.failure, earlier.repeats + 1)
        self._current.add(key)
        fresh = self._cache.with_suffix(".new")
        fresh.write_text(json.dumps({key: asdict(run) for key, run in self._runs.items()}, indent=1))
        fresh.replace(self._cache)

    def _launch(self, first: Sequence[str], last: Sequence[str], ranks: int, threads: int, tolerance: float) -> Run:
        environment = {name: value for name, value in os.environ.items()
                       if name not in ("HYBRID_OPTIONS", "PETSC_OPTIONS")}
        environment.update(OMP_NUM_THREADS=str(threads), OPENBLAS_NUM_THREADS=str(threads),
                           OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
        if first[0].endswith(PEER):  # libhybrid asks for huge pages by itself; they halve BoomerAMG's set-up
            environment["GLIBC_TUNABLES"] = "glibc.malloc.hugetlb=1"
        with tempfile.TemporaryDirectory(dir=self.folder) as scratch, open(self.folder / "output.log", "a") as log:
            report = Path(scratch) / "report.json"
            command = ["mpirun", "--oversubscribe", "--bind-to", "none", "--mca", "pml", "ob1", "-n", str(ranks),
                       *first, "--report", str(report), *last]
            print(f"$ {shlex.join(command)}", file=log, flush=True)
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment,
                                       preexec_fn=lambda: limit_memory(self.gigabytes))
            if not finish_in_time(process, self.time_limit):
                return Run(failure=f"over {self.time_limit:g} s")
            figures = json.loads(report.read_text()) if report.exists() else {}
        failure = reported_failure(figures, tolerance)
        if not failure and (process.returncode != 0 or not figures):
            failure = f"exit status {process.returncode}"
        return Run(figures, failure)
