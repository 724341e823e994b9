#include "plan/fallback.h"

/* The preconditioner of a two-level method. */

static bool relies_on_neumann(const struct plan *plan, const struct situation *situation)
{
    return situation->request->precond.local == LOCAL_AUTO && plan->precond.local != LOCAL_AS &&
           !plan->precond.not_neumann;
}

static void treat_as_assembled(struct plan *plan, const struct situation *situation)
{
    plan->precond = situation->request->precond;
    plan->precond.not_neumann = true;
}

static void stop_lumping(struct plan *plan, const struct situation *situation)
{
    treat_as_assembled(plan, situation);
    plan->precond.never_lumped = true;
}

static void use_additive_schwarz(struct plan *plan, const struct situation *situation)
{
    (void)situation;
    plan->precond.local = LOCAL_AS;
}

static void remove_shift(struct plan *plan, const struct situation *situation)
{
    (void)situation;
    plan->precond.shift_level = 0;
}

static void sample_finely(struct plan *plan, const struct situation *situation)
{
    plan->precond.fine_samples = true;
    remove_shift(plan, situation);
}

static bool can_shift_more(const struct plan *plan, const struct situation *situation)
{
    (void)situation;
    return plan->precond.shift_level + 1 < COARSE_SHIFTS;
}

static void shift_more(struct plan *plan, const struct situation *situation)
{
    (void)situation;
    plan->precond.shift_level++;
}

static void solve_coarse_accurately(struct plan *plan, const struct situation *situation)
{
    (void)situation;
    plan->coarse_solver.accurate = true;
}

static void give_up_third_level(struct plan *plan, const struct situation *situation)
{
    plan->coarse_solver = situation->request->coarse_solver;
    plan->coarse_solver.never_multilevel = true;
}

/* Factorizations. */

static void centralize(struct plan *plan, const struct situation *situation)
{
    (void)situation;
    plan->coarse_solver.solver = COARSE_SOLVER_SPARSE_CENTRALIZED;
}

static void factorize_exactly(struct plan *plan, const struct situation *situation)
{
    (void)situation;
    plan->coarse_solver.precision = FACTORS_DOUBLE;
    plan->coarse_solver.compression = 0;
}

static void factorize_with_mumps(struct plan *plan, const struct situation *situation)
{
    (void)situation;
    plan->cholesky = false;
}

/* New values. */

static bool is_stale(const struct plan *plan, const struct situation *situation)
{
    (void)plan;
    return situation->stale;
}

static void reopen_later_stages(struct plan *plan, const struct situation *situation)
{
    const struct rationale rationale = plan->rationale;
    *plan = plan_with_method(situation->request, plan->method, planned_kind(plan), "");
    plan->rationale = rationale;
}

/* Another method for a square system. */

static struct plan next_plan(const struct plan *plan, const struct situation *situation)
{
    return plan_next(situation->request, plan, situation->failure, &situation->system, situation->cause);
}

static bool has_next_method(const struct plan *plan, const struct situation *situation)
{
    return !situation->rectangular && plan->rationale.on_trial && next_plan(plan, situation).method != METHOD_AUTO;
}

/* No other method does better where a factorization falls short. */
static bool iterates_on_trial(const struct plan *plan, const struct situation *situation)
{
    return plan->method != METHOD_DIRECT && has_next_method(plan, situation);
}

/* Whoever asks for CG has declared the matrix definite. */
static bool may_be_indefinite_on_trial(const struct plan *plan, const struct situation *situation)
{
    return iterates_on_trial(plan, situation) && !is_conjugate_gradients(&situation->request->krylov);
}

static bool only_presumed_definite(const struct plan *plan, const struct situation *situation)
{
    (void)situation;
    return plan->matrix == KIND_SPD && plan->rationale.presumed_definite && plan->method != METHOD_MULTIGRID;
}

static void take_next_method(struct plan *plan, const struct situation *situation)
{
    *plan = next_plan(plan, situation);
}

static void take_as_indefinite(struct plan *plan, const struct situation *situation)
{
    char reason[MESSAGE_LENGTH];
    (void)snprintf(reason, sizeof reason, "%.400s; taken as indefinite, since %.500s", plan->rationale.reason,
                   situation->cause);
    *plan = plan_with_method(situation->request, plan->method, MATRIX_SYMMETRIC, reason);
    plan->rationale.not_definite = true;
}

/* Another method for a rectangular system. */

static void iterate_instead(struct plan *plan, const struct situation *situation)
{
    *plan = plan_with_method(situation->request, METHOD_CIMMINO, MATRIX_GENERAL,
                             "the system is rectangular, and its blocks share many unknowns");
    plan->rationale.on_trial = true;
}

static bool rectangular_on_trial(const struct plan *plan, const struct situation *situation)
{
    return situation->rectangular && plan->rationale.on_trial;
}

/* One block is a direct solve. Where the user has fixed the blocks, only the other method is left. */
static void take_one_block_or_other_method(struct plan *plan, const struct situation *situation)
{
    char reason[MESSAGE_LENGTH];
    (void)snprintf(reason, sizeof reason, "the system is rectangular, and %s on %d block%s had not converged",
                   method_names[plan->method], situation->blocks, situation->blocks == 1 ? "" : "s");
    const bool whole = situation->request->subdomains == AUTOMATIC && situation->blocks > 1;
    const enum method_choice method = whole || plan->method == METHOD_CIMMINO ? METHOD_ABCD : METHOD_CIMMINO;
    *plan = plan_with_method(situation->request, method, MATRIX_GENERAL, reason);
    if (whole)
        plan->subdomains = 1;
}

const struct fallback fallbacks[] = {
    {FAILURE_INDEFINITE_LOCALLY, relies_on_neumann, treat_as_assembled, .rebuild = REBUILD_PRECONDITIONER},
    {FAILURE_LARGE_EIGENVALUE, NULL, use_additive_schwarz, .rebuild = REBUILD_PRECONDITIONER},
    {FAILURE_ROUGH_SAMPLES, NULL, sample_finely, .rebuild = REBUILD_PRECONDITIONER},
    {FAILURE_LOOSE_STAND_INS, NULL, stop_lumping, .rebuild = REBUILD_PRECONDITIONER},
    {FAILURE_ROUGH_COARSE_SOLVES, NULL, solve_coarse_accurately, .rebuild = REBUILD_COARSE_MATRIX,
     .note = "the iteration is slow with rough coarse solves: making them accurate"},
    {FAILURE_THIRD_LEVEL, NULL, give_up_third_level, .rebuild = REBUILD_COARSE_MATRIX,
     .note = "the multilevel coarse solver does not suit this coarse matrix: factorizing it"},
    {FAILURE_HIDDEN_NULL_VECTOR, NULL, NULL, .rebuild = REBUILD_NULL_SPACE},
    {FAILURE_NO_NULL_VECTOR, can_shift_more, shift_more, .rebuild = REBUILD_COARSE_MATRIX},
    {FAILURE_LARGE_NULL_SPACE, can_shift_more, shift_more, .rebuild = REBUILD_COARSE_MATRIX},
    {FAILURE_COARSE_STALL, can_shift_more, shift_more, .rebuild = REBUILD_COARSE_MATRIX},
    {FAILURE_COARSE_STALL, NULL, remove_shift, .rebuild = REBUILD_COARSE_MATRIX, .gives_up = true},

    {FAILURE_COPIES_DISAGREE, NULL, centralize, .rebuild = REBUILD_COARSE_MATRIX,
     .note = "the copies of the coarse matrix give different solutions: one serves all ranks"},
    {FAILURE_INEXACT_FACTORS, NULL, factorize_exactly, .rebuild = REBUILD_METHOD,
     .note = "the approximate factors broke down: factorizing in double precision, uncompressed"},
    {FAILURE_NOT_DEFINITE, NULL, factorize_with_mumps, .rebuild = REBUILD_METHOD,
     .note = "the Cholesky factorization met a null or negative pivot: factorizing with MUMPS"},

    {FAILURE_NEW_PATTERN, NULL, reopen_later_stages, .rebuild = REBUILD_METHOD},
    {FAILURE_BREAKDOWN, is_stale, remove_shift, .rebuild = REBUILD_VALUES},
    {FAILURE_NO_CONVERGENCE, is_stale, remove_shift, .rebuild = REBUILD_VALUES},

    {FAILURE_NO_MEMORY, has_next_method, take_next_method, .rebuild = REBUILD_METHOD},
    {FAILURE_COARSENING_STALLED, iterates_on_trial, take_next_method, .rebuild = REBUILD_METHOD},
    {FAILURE_NO_CONVERGENCE, iterates_on_trial, take_next_method, .rebuild = REBUILD_METHOD},
    {FAILURE_BAD_PIVOT, may_be_indefinite_on_trial, take_next_method, .rebuild = REBUILD_METHOD},
    {FAILURE_BAD_PIVOT, only_presumed_definite, take_as_indefinite, .rebuild = REBUILD_METHOD},

    {FAILURE_TOO_MANY_COLUMNS, NULL, iterate_instead, .rebuild = REBUILD_METHOD},
    {FAILURE_NO_CONVERGENCE, rectangular_on_trial, take_one_block_or_other_method, .rebuild = REBUILD_METHOD},
};

const int fallback_count = LENGTH(fallbacks);

static const struct fallback *find_row(const struct plan *plan, enum failure failure, const struct situation *situation)
{
    for (const struct fallback *row = fallbacks; row < fallbacks + fallback_count; row++)
        if (row->failure == failure && (!row->applies || row->applies(plan, situation)))
            return row;
    return NULL;
}

const struct fallback *plan_fallback(struct plan *plan, enum failure failure, struct situation *situation)
{
    situation->failure = failure;
    const struct fallback *row = find_row(plan, failure, situation);
    /* Without a cure of their own, these two say no more than a bad pivot does. */
    if (!row && (failure == FAILURE_INDEFINITE_LOCALLY || failure == FAILURE_BREAKDOWN))
        row = find_row(plan, FAILURE_BAD_PIVOT, situation);
    if (row && row->change)
        row->change(plan, situation);
    return row;
}
