"""The pages of results: their sections, each between markers, and the conditions of the run."""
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

MAIN_PAGE, OTHER_PAGE = "performance.md", "measurements.md"


class Section(Protocol):
    """A module in bench/sections. `write` measures, and returns Markdown. It may name its PAGE."""
    TITLE: str
    ORDER: int

    def write(self, bench: Bench) -> str:
        ...


def discover_sections() -> dict[str, Section]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent / "sections")])]
    sections = {name: cast(Section, importlib.import_module(f"sections.{name}")) for name in names}
    return dict(sorted(sections.items(), key=lambda item: item[1].ORDER))


def page_of(section: Section) -> str:
    return str(getattr(section, "PAGE", OTHER_PAGE))


def put(path: Path, name: str, text: str) -> None:
    """Replaces what stands between the markers of that name, or appends it. The rest of the page is left as it is."""
    page = path.read_text() if path.exists() else ""
    opening, closing = f"<!-- bench:{name} -->", f"<!-- /bench:{name} -->"
    block = f"{opening}\n{text.strip()}\n{closing}"
    if opening in page and closing in page:
        path.write_text(page[:page.index(opening)] + block + page[page.index(closing) + len(closing):])
    else:
        path.write_text(f"{page}\n{block}\n")


def processor_name() -> str:
    found = re.search(r"^model name\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return found.group(1) if found else platform.machine()


def describe_run(bench: Bench) -> str:
    petsc = subprocess.run(["pkg-config", "--modversion", "PETSc"], capture_output=True, text=True).stdout.strip()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    kernels = os.environ.get("OPENBLAS_CORETYPE")
    tolerance = f"{TOLERANCE:g}".replace("e-0", "e-")
    repeats = "Each figure is from a single run." if bench.repeats == 1 else f"""
        The fastest of at least {bench.repeats} runs counts,
        but a run of over {LONG_RUN_SECONDS} s need not be repeated."""
    if bench.quick:
        repeats += " These are the tiny sizes of `--quick`, whose figures mean nothing."
    return paragraph(f"""
        Measured by `bench/run race` on {len(os.sched_getaffinity(0))} cores ({processor_name()}) with {memory:.0f} GB,
        against PETSc {petsc} with its hypre and MUMPS{f" (`OPENBLAS_CORETYPE={kernels}`)" if kernels else ""}.
        Every solver runs on two ranks of one thread, to a true relative residual of {tolerance} unless the table says
        otherwise. It may take 1000 iterations, {bench.time_limit:g} s, and {bench.gigabytes:g} GB of address space a
        rank. {repeats}""")
