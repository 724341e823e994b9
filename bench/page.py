"""The page of results: its sections, each between markers, and the conditions of the run."""
import importlib
import os
import pkgutil
import platform
import re
import subprocess
from pathlib import Path
from typing import Protocol, cast

from runner import LONG_RUN_SECONDS, TOLERANCE, Bench
from tables import paragraph


class Section(Protocol):
    """A module in bench/sections. `write` measures, and returns Markdown."""
    TITLE: str
    ORDER: int

    def write(self, bench: Bench) -> str:
        ...


def discover_sections() -> dict[str, Section]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent / "sections")])]
    sections = {name: cast(Section, importlib.import_module(f"sections.{name}")) for name in names}
    return dict(sorted(sections.items(), key=lambda item: item[1].ORDER))


class Page:
    """Text outside the markers is left as it is."""

    def __init__(self, path: Path, order: list[str]):
        self.path, self.order = path, order

    def put(self, name: str, text: str) -> None:
        page = self.path.read_text() if self.path.exists() else "# Performance\n"
        opening, closing = f"<!-- bench:{name} -->", f"<!-- /bench:{name} -->"
        block = f"{opening}\n{text}\n{closing}"
        if opening in page and closing in page:
            page = page[:page.index(opening)] + block + page[page.index(closing) + len(closing):]
        else:
            before = [f"<!-- /bench:{other} -->" for other in self.order[:self.order.index(name)]]
            place = max((page.index(mark) + len(mark) for mark in before if mark in page), default=len(page.rstrip()))
            page = f"{page[:place]}\n\n{block}{page[place:]}"
        self.path.write_text(page)


def processor_name() -> str:
    found = re.search(r"^model name\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return found.group(1) if found else platform.machine()


def describe_run(bench: Bench) -> str:
    petsc = subprocess.run(["pkg-config", "--modversion", "PETSc"], capture_output=True, text=True).stdout.strip()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    kernels = os.environ.get("OPENBLAS_CORETYPE")
    tolerance = f"{TOLERANCE:g}".replace("e-0", "e-")
    repeats = "Each figure is from a single run." if bench.repeats == 1 else f"""
        Each figure is from the fastest of {bench.repeats} runs, except that a run that fails or whose set-up and solve
        take over {LONG_RUN_SECONDS} s is not repeated."""
    if bench.quick:
        repeats += " These are the tiny sizes of `--quick`, whose figures mean nothing."
    return paragraph(f"""
        Measured by `bench/run` on {len(os.sched_getaffinity(0))} cores ({processor_name()}) with {memory:.0f} GB,
        against PETSc {petsc} with its hypre and MUMPS{f" (`OPENBLAS_CORETYPE={kernels}`)" if kernels else ""}.
        Unless a table says otherwise, every solver runs on two ranks of one thread to a true relative residual of
        {tolerance}, within 1000 iterations and {bench.time_limit:g} s, and libhybrid has its default options.
        {repeats} Times are in seconds, and memory is the peak summed over the ranks. Generating or reading the matrix
        is timed for nobody; all that libhybrid does with it is. The peers get huge pages
        (`GLIBC_TUNABLES=glibc.malloc.hugetlb=1`), which libhybrid asks for by itself.""")
