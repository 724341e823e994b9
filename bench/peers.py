"""The peers, as PETSc options, and the tunings that are tried for each."""
from typing import Callable

from runner import Bench, Run

Tunings = dict[str, str]  # a name for the tables -> PETSc options

CG = "-ksp_type cg -ksp_norm_type unpreconditioned"
GMRES = "-ksp_type gmres -ksp_pc_side right"
BICGSTAB = "-ksp_type bcgs -ksp_pc_side right"
MUMPS = "-pc_factor_mat_solver_type mumps -pc_type"
CHOLESKY = f"-ksp_type preonly {MUMPS} cholesky"
LU = f"-ksp_type preonly {MUMPS} lu -mat_mumps_icntl_14 200"  # by default, delayed pivots exhaust its workspace
# Block low-rank factors. Of the orderings that Debian's MUMPS has, the default, PORD, needs the least work.
LOW_RANK_CHOLESKY = f"{MUMPS} cholesky -mat_mumps_icntl_35 2 -mat_mumps_cntl_7 1e-7"
THRESHOLDS = (0.25, 0.5, 0.7)
NOISE = 1.15  # a single run that is slower than the best by less than this may still win


def tuned_boomeramg(threshold: float, prefix: str = "") -> str:
    """Cheap coarse grids, and a symmetric cycle with only one sweep each way."""
    settings = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "agg_nl": 1, "no_CF": "true",
                "relax_type_down": "l1-Gauss-Seidel", "relax_type_up": "backward-l1-Gauss-Seidel",
                "strong_threshold": threshold}
    return " ".join([f"-{prefix}pc_type hypre",
                     *(f"-{prefix}pc_hypre_boomeramg_{name} {value}" for name, value in settings.items())])


def gamg(threshold: float) -> str:
    return f"-pc_type gamg -rigid_body_modes -pc_gamg_threshold {threshold:g}"


def field_split(threshold: float, cycled: int = 0) -> str:
    """Block upper triangular, on A and B diag(A)^-1 B^T. The `cycled` one gets a cycle, and the other its diagonal."""
    return ("-ksp_type fgmres -ksp_gmres_restart 100 -pc_type fieldsplit -pc_fieldsplit_detect_saddle_point "
            "-pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper -pc_fieldsplit_schur_precondition selfp "
            "-fieldsplit_0_ksp_type preonly -fieldsplit_1_ksp_type preonly "
            f"-fieldsplit_{1 - cycled}_pc_type jacobi " + tuned_boomeramg(threshold, f"fieldsplit_{cycled}_"))


SCALAR_MULTIGRID = {f"BoomerAMG, threshold {t}": f"{CG} {tuned_boomeramg(t)}" for t in THRESHOLDS}
ELASTIC_MULTIGRID = {f"GAMG, threshold {t}": f"{CG} {gamg(t)}" for t in (0, 0.01, 0.02)}
MUMPS_CHOLESKY = {"MUMPS, tuned": f"{CG} {LOW_RANK_CHOLESKY}", "MUMPS, defaults": CHOLESKY}
MUMPS_INDEFINITE = {"MUMPS, tuned": f"{GMRES} {LOW_RANK_CHOLESKY}", "MUMPS, defaults": CHOLESKY}
FIELD_SPLIT = {f"field split, threshold {t}": field_split(t) for t in THRESHOLDS}
DARCY_FIELD_SPLIT = {f"field split, threshold {t}": field_split(t, cycled=1) for t in THRESHOLDS}
BLOCK_ILU = {f"block ILU({fill}), {name}": f"{krylov} -pc_type bjacobi -sub_pc_type ilu -sub_pc_factor_levels {fill}"
             for fill in (0, 1) for name, krylov in (("GMRES", GMRES), ("BiCGStab", BICGSTAB))}
UNSYMMETRIC_MULTIGRID = {"BoomerAMG, GMRES": f"{GMRES} {tuned_boomeramg(0.25)}"}


def fastest(bench: Bench, tunings: Tunings, measure: Callable[[Bench, str], Run]) -> tuple[str, Run]:
    """Tries each tuning once, and repeats those that may be the fastest."""
    trials = {name: measure(bench.once(), options) for name, options in tunings.items()}
    cutoff = NOISE * min(run.cost for run in trials.values())
    finals = {name: measure(bench, tunings[name]) for name, run in trials.items() if run.cost <= cutoff}
    return min(finals.items(), key=lambda final: final[1].cost)
