"""The systems from real meshes: their forms of input, their peers, and the folders in which they are kept."""
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from peers import (BLOCK_ILU, DARCY_FIELD_SPLIT, ELASTIC_MULTIGRID, FIELD_SPLIT, MUMPS_CHOLESKY, MUMPS_INDEFINITE,
                   SCALAR_MULTIGRID, UNSYMMETRIC_MULTIGRID, Tunings)
from runner import ROOT, TOLERANCE

ROWS = ("rows",)
SCALAR = ("rows", "elements", "neumann")
ELASTIC = ("rows+coordinates", *SCALAR)
FORMS = (*ELASTIC, "elements+coordinates", "neumann+coordinates")


@dataclass(frozen=True)
class Entry:
    title: str
    forms: tuple[str, ...]  # those that run by default
    peers: Tunings
    definite: bool = True
    tolerance: float = TOLERANCE

    def has(self, form: str) -> bool:
        return form in (FORMS if self.forms == ELASTIC else self.forms)


SYSTEMS = {
    "fd_poisson": Entry("7-point Laplacian", ROWS, SCALAR_MULTIGRID),
    "tpfa_spe10": Entry("reservoir, finite volumes", ROWS, SCALAR_MULTIGRID),
    "tet_poisson": Entry("heat in a housing, P1", SCALAR, SCALAR_MULTIGRID),
    "tet_inclusions": Entry("contrast 1e6, P1", SCALAR, SCALAR_MULTIGRID),
    "tri_poisson": Entry("heat in a sheet, 2D P1", SCALAR, SCALAR_MULTIGRID),
    "dg_poisson": Entry("interior penalty, P1", ROWS, SCALAR_MULTIGRID),
    "tet_p2_elastic": Entry("steel bracket, P2", ELASTIC, ELASTIC_MULTIGRID),
    "tet_p1_composite": Entry("stiff spheres, P1", ELASTIC, ELASTIC_MULTIGRID),
    "nearly_incompressible": Entry("ν = 0.499, P2", ELASTIC, MUMPS_CHOLESKY),
    "thin_plate": Entry("flat P2 cells, to 1e-5", ELASTIC, MUMPS_CHOLESKY, tolerance=1e-5),
    "maxwell_definite": Entry("edge elements", ROWS, MUMPS_CHOLESKY),
    "helmholtz": Entry("indefinite, P1", ROWS, MUMPS_INDEFINITE, definite=False),
    "advection3d": Entry("unsymmetric, SUPG", ROWS, BLOCK_ILU | UNSYMMETRIC_MULTIGRID, definite=False),
    "stokes": Entry("Taylor-Hood", ROWS, FIELD_SPLIT, definite=False),
    "stokes_stabilised": Entry("equal order", ROWS, MUMPS_INDEFINITE, definite=False),
    "stokes_sinkers": Entry("jumps in viscosity", ROWS, MUMPS_INDEFINITE, definite=False),
    "darcy_mixed": Entry("flux and pressure", ROWS, DARCY_FIELD_SPLIT, definite=False),
}


def make(name: str, folder: Path, flags: list[str]) -> None:
    """The folder appears whole or not at all."""
    script = '. scripts/common.sh; install_packages python3-dolfinx python3-gmsh python3-scipy; "$@"'
    debian = {"PETSC_DIR": "/usr/lib/petsc", "PYTHONPATH": "/usr/lib/petsc/lib/python3/dist-packages"}
    folder.parent.mkdir(parents=True, exist_ok=True)
    print(f"Making {folder}", flush=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        fresh = Path(scratch) / name
        done = subprocess.run(["bash", "-c", script, "make", "bench/make_systems.py", name, str(fresh), *flags],
                              cwd=ROOT, env={**debian, **os.environ}, stderr=subprocess.PIPE, text=True)
        if done.returncode != 0:
            sys.exit(f"{done.stderr}bench/run: could not make {name}")
        fresh.rename(folder)


def provide(name: str, store: Path, scale: float, seed: int, data: Optional[Path]) -> Optional[Path]:
    """The system's folder, which is made if it is missing. None if that needs public data that is not at hand."""
    folder = store / (name if (scale, seed) == (1, 0) else f"{name}-scale{scale:g}-seed{seed}")
    if not (folder / "system.npz").exists():
        flags = ["--scale", f"{scale:g}", "--seed", str(seed)]
        if name == "tpfa_spe10":
            if not data or not (data / "spe10/spe_perm.dat.gz").exists():
                return None
            flags += ["--spe10", str(data / "spe10/spe_perm.dat.gz")]
        make(name, folder, flags)
    return folder
