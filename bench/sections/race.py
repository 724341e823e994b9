"""Every system, in every form of input, against its best-tuned peer: the table, the plot and the README's summary."""
import math
from typing import Optional

import real
from corpus import SYSTEMS, provide
from page import MAIN_PAGE, put
from plot import Group, write_bars
from problems import Problem, main_problems
from real import Race
from runner import ROOT, Bench, Run
from tables import count, number, paragraph, table

TITLE = "Against the best-tuned peer"
ORDER = 10
PAGE = MAIN_PAGE
QUICK_SCALE = 0.01

FORMS = {"rows": "rows", "rows+coordinates": "rows with coordinates", "elements": "elements",
         "neumann": "a Neumann matrix a rank", "subdomains": "small subdomains"}
# The lines of the README's table. Any other system has a line of its own.
FAMILIES = {
    "diffusion": ("fd_poisson", "tpfa_spe10", "tet_poisson", "tet_inclusions", "tri_poisson", "dg_poisson"),
    "elastic solids": ("tet_p2_elastic", "tet_p1_composite"),
    "nearly incompressible rubber": ("nearly_incompressible",),
    "thin plate": ("thin_plate",),
    "eddy currents": ("maxwell_definite",),
    "acoustics": ("helmholtz",),
    "advection": ("advection3d",),
    "saddle points": ("stokes", "stokes_stabilised", "stokes_sinkers", "darcy_mixed"),
}


def stored_race(bench: Bench, name: str) -> Optional[Race]:
    folder = provide(name, bench.systems, QUICK_SCALE if bench.quick else 1, 0, bench.data)
    if not folder:
        return None
    return Race(name, real.best_peer(bench, name, folder),
                {form: real.own_run(bench, name, folder, form) for form in FORMS if form in SYSTEMS[name].forms})


def generated_race(bench: Bench, problem: Problem) -> Race:
    return Race(problem.name, (problem.multigrid.name, problem.best_multigrid(bench)),
                {"subdomains": problem.hybrid(bench)})


def rows(race: Race) -> list[list[str]]:
    def figures(run: Run) -> list[str]:
        times = f"**failed**: {run.failure}" if run.failure else f"{number(run.setup, 2)} + {number(run.solve, 2)}"
        return [times, count(run.stat("iterations")), count(run.stat("peak_memory_mb"))]

    tuning, peer = race.peer
    title = f"`{race.system}`: {SYSTEMS[race.system].title}" if race.system in SYSTEMS else race.system
    return [[title, count(peer.stat("unknowns")), f"*{tuning}*", *figures(peer), "", ""],
            *(["", "", f"{FORMS[form]}: {real.methods(run)}", *figures(run),
               f"**{number(peer.total / run.total, 2)}**", number(peer.solve / run.solve, 2)]
              for form, run in race.own.items())]


def group(race: Race) -> Group:
    tuning, peer = race.peer
    return Group(race.system, tuning.split(",")[0],
                 {FORMS[form]: peer.total / run.total for form, run in race.own.items()})


def span(values: list[float]) -> str:
    """From the least to the greatest, with a word for any failure."""
    finite = sorted(filter(math.isfinite, values))
    ends = dict.fromkeys(number(value, 2) for value in finite[:1] + finite[-1:])
    return ", or ".join(filter(None, [" to ".join(ends), "fails" if len(finite) < len(values) else ""]))


def summary(groups: list[Group]) -> str:
    family_of = {system: family for family, systems in FAMILIES.items() for system in systems}
    families: dict[str, list[Group]] = {}
    for member in groups:
        families.setdefault(family_of.get(member.name, member.name), []).append(member)
    return table(["problem", "peer", *FORMS.values()],
                 [[family, ", ".join(dict.fromkeys(member.peer for member in members)),
                   *(span([m.speed_ups[form] for m in members if form in m.speed_ups]) for form in FORMS.values())]
                  for family, members in families.items()])


def against_mumps(bench: Bench, problems: list[Problem]) -> str:
    times = [f"{number(problem.best_mumps(bench).total, 2)} s ({problem.name})"
             for problem in problems if problem.fits_mumps]
    return f"For comparison, the faster tuning of MUMPS takes {' and '.join(times)}."


def write(bench: Bench) -> str:
    stored, problems = {name: stored_race(bench, name) for name in SYSTEMS}, main_problems(bench)
    races = [*filter(None, stored.values()), *(generated_race(bench, problem) for problem in problems)]
    groups = [group(race) for race in races]
    write_bars(bench.page_folder / "performance.svg", list(FORMS.values()), groups)
    put(bench.folder / "README.md" if bench.quick else ROOT / "README.md", "summary", summary(groups))
    absent = ", ".join(f"`{name}`" for name, race in stored.items() if not race)
    return "\n".join([
        "![Speed-up over the best-tuned peer, for each system and form of input](performance.svg)\n",
        paragraph("""Each system's first line is its fastest peer. The lines below it are libhybrid with default
                  options, for each [form of input](input.md), with the methods that it ran. A speed-up is the peer's
                  time over libhybrid's, so below 1 libhybrid loses. The last column compares the first solve alone.
                  Where a method gave way during that solve, it includes the next one's set-up, so later solves cost
                  less."""),
        table(["system", "unknowns", "*peer*, or input and method", "set-up + solve, s", "iterations", "memory, MB",
               "speed-up", "of the solve alone"], [row for race in races for row in rows(race)]),
        paragraph(against_mumps(bench, problems) + (f" Not measured: {absent}." if absent else "")),
    ])
