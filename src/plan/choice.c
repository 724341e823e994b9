#include "plan/choice.h"

#include "base/comm.h"
#include "solve/constrained_schur.h"
#include "solve/repartition.h"
#include "subdomain/arrangement.h"

#include <math.h>

/* What has been tried, in choice->attempt. */
enum stage { STAGE_REQUESTED, STAGE_ITERATIVE, STAGE_DIRECT };

/* In unknowns: below the first a factorization is fastest, and above the second it is the last resort. */
enum { SMALL_SYSTEM = 20000, LARGE_SYSTEM = 300000 };
enum { SCHUR_PATIENCE = 300, LEAST_ILU_PATIENCE = 100 };

static bool is_decomposition(const char *method)
{
    return is(method, "schur") || is(method, "schwarz") || is(method, "lagrange");
}

static bool has_decomposition_option(const struct settings *settings)
{
    const char *const choices[] = {settings->local, settings->coarse, settings->correction, settings->coarse_solver,
                                   settings->interior};
    for (int c = 0; c < LENGTH(choices); c++)
        if (!is(choices[c], "auto"))
            return true;
    return !is(settings->weights, "matrix") || settings->transmission != 1 || settings->coarse_vectors != AUTOMATIC ||
           settings->coarse_threshold >= 0 || settings->condition_target >= 0 || settings->coarse_ranks != AUTOMATIC ||
           settings->drop > 0 || settings->subdomains != AUTOMATIC;
}

/* The method that the options which are set belong to, or NULL. */
static const char *implied_method(const struct settings *settings)
{
    if (has_decomposition_option(settings))
        return "schur";
    if (settings->fill != AUTOMATIC || !is(settings->local_ordering, "auto"))
        return "ilu";
    if (!is(settings->spike, "auto") || !is(settings->tips, "auto") || settings->tip_size != AUTOMATIC)
        return "spike";
    return is(settings->sweep, "auto") ? NULL : "element";
}

static int patience_with(const struct system *system, const char *method)
{
    const double ilu = fmax(LEAST_ILU_PATIENCE, sqrt((double)system->layout.global_size) / 4);
    return is(method, "ilu") ? (int)fmin(ilu, SCHUR_PATIENCE) : SCHUR_PATIENCE;
}

static bool take(struct system *system, const char *method, enum stage stage, struct choice *choice)
{
    choose(system->ctx->settings.method, method);
    const struct method *found = find_method(method);
    choice->method = found && is_decomposition(method) ? &repartition_method : found;
    if (system->origin && is(method, "schur"))
        choice->method = &constrained_schur_method;
    choice->attempt = (int)stage;
    choice->patience = stage == STAGE_ITERATIVE ? patience_with(system, method) : 0;
    choice->conclusive = is(method, "direct") || (is(method, "schur") && system->kind == MATRIX_SPD);
    return found != NULL;
}

static bool start_with(struct system *system, const char *method, enum stage stage, const char *reason,
                       struct choice *choice)
{
    (void)snprintf(choice->reason, sizeof choice->reason, "%s", reason);
    return take(system, method, stage, choice);
}

static bool has_zero_diagonal(const struct system *system)
{
    bool zero = false;
    for (int32_t u = 0; u < system->layout.space.n; u++)
        zero |= system->diagonal[u] == 0;
    return comm_any(system->ctx, zero);
}

static bool comes_in_subdomains(const struct system *system)
{
    int64_t neumann = 0;
    for (int32_t s = 0; s < system->count; s++)
        neumann += system->subdomains[s].n > 0 && !system->subdomains[s].assembled_rows;
    return comm_total(system->ctx, neumann) > 1;
}

static bool choose_by_matrix(struct system *system, struct choice *choice)
{
    if (system->kind == MATRIX_SPD && comes_in_subdomains(system))
        return start_with(system, "schur", STAGE_ITERATIVE,
                          "the matrix is symmetric with a positive diagonal, and comes in subdomains", choice);
    if (system->layout.global_size < SMALL_SYSTEM)
        return start_with(system, "direct", STAGE_DIRECT, "the system is small", choice);
    if (system->kind == MATRIX_SPD)
        return start_with(system, "schur", STAGE_ITERATIVE,
                          "the matrix is large, and symmetric with a positive diagonal", choice);
    if (system->kind == MATRIX_SYMMETRIC)
        return start_with(system, "direct", STAGE_DIRECT, "the matrix is symmetric and not definite", choice);
    if (has_zero_diagonal(system))
        return start_with(system, "direct", STAGE_DIRECT, "the matrix is unsymmetric, with zeros on its diagonal",
                          choice);
    return start_with(system, "ilu", STAGE_ITERATIVE, "the matrix is large and unsymmetric, with a full diagonal",
                      choice);
}

static bool choose_first(struct system *system, struct choice *choice)
{
    const struct settings *settings = &system->ctx->settings;
    char requested[CHOICE_LENGTH];
    choose(requested, settings->method);
    if (!is(requested, "auto"))
        return start_with(system, requested, STAGE_REQUESTED, "as requested", choice);
    if (implied_method(settings))
        return start_with(system, implied_method(settings), STAGE_REQUESTED, "one of its options is set", choice);
    return choose_by_matrix(system, choice);
}

static bool choose_next(struct system *system, const char *setback, struct choice *choice)
{
    const struct settings *settings = &system->ctx->settings;
    if (!choice->stalled && (is(settings->krylov, "cg") || is(settings->krylov, "block-cg")))
        return false;
    const bool refuted = !choice->stalled && system->kind == MATRIX_SPD && is(settings->matrix, "auto");
    const bool free_to_change = choice->attempt == STAGE_ITERATIVE;
    if (!free_to_change && !refuted)
        return false;
    char failed[CHOICE_LENGTH], earlier[MESSAGE_LENGTH];
    choose(failed, choice->method == &repartition_method ? (is(settings->method, "auto") ? "schur" : settings->method)
                                                         : choice->method->name);
    memcpy(earlier, choice->reason, sizeof earlier);
    if (!free_to_change) {
        (void)snprintf(choice->reason, sizeof choice->reason, "%.400s; taken as indefinite, since %.500s", earlier,
                       setback);
        system->kind = MATRIX_SYMMETRIC;
        return take(system, failed, (enum stage)choice->attempt, choice);
    }
    const bool direct = !is(failed, "ilu") || system->layout.global_size < LARGE_SYSTEM;
    (void)snprintf(choice->reason, sizeof choice->reason, "%.400s; %s gave way, since %.500s", earlier, failed,
                   setback);
    return take(system, direct ? "direct" : "schur", direct ? STAGE_DIRECT : STAGE_ITERATIVE, choice);
}

bool choose_method(struct system *system, const char *setback, struct choice *choice)
{
    if (setback)
        return choose_next(system, setback, choice);
    return check_all_rows_given(system) != HYBRID_OK || choose_first(system, choice);
}
