#include "api/choice.h"

#include "api/recut.h"
#include "api/refold.h"
#include "base/comm.h"
#include "partition/arrangement.h"

/* What has been tried, in choice->attempt. */
enum stage { STAGE_REQUESTED, STAGE_ITERATIVE, STAGE_DIRECT };

enum { SMALL_SYSTEM = 20000, SCHUR_PATIENCE = 250 };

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

static bool take(struct system *system, const char *method, enum stage stage, struct choice *choice)
{
    choose(system->ctx->settings.method, method);
    const struct method *found = find_method(method);
    choice->method = found && is_decomposition(method) ? &recut_method : found;
    if (system->origin && is(method, "schur"))
        choice->method = &refold_method;
    choice->attempt = stage;
    choice->patience = stage == STAGE_ITERATIVE ? SCHUR_PATIENCE : 0;
    choice->conclusive = is(method, "direct") || (is(method, "schur") && system->kind == MATRIX_SPD);
    return found != NULL;
}

static bool start_with(struct system *system, const char *method, enum stage stage, const char *reason,
                       struct choice *choice)
{
    (void)snprintf(choice->reason, sizeof choice->reason, "%s", reason);
    return take(system, method, stage, choice);
}

static bool choose_first(struct system *system, struct choice *choice)
{
    struct context *ctx = system->ctx;
    char requested[CHOICE_LENGTH];
    choose(requested, ctx->settings.method);
    if (!is(requested, "auto"))
        return start_with(system, requested, STAGE_REQUESTED, "as requested", choice);
    if (has_decomposition_option(&ctx->settings))
        return start_with(system, "schur", STAGE_REQUESTED, "an option of the Schur method is set", choice);
    int64_t neumann = 0;
    for (int32_t s = 0; s < system->count; s++)
        neumann += system->subdomains[s].n > 0 && !system->subdomains[s].assembled_rows;
    if (system->kind != MATRIX_SPD)
        return start_with(system, "direct", STAGE_DIRECT,
                          system->kind == MATRIX_GENERAL ? "the matrix is not symmetric" : "the matrix is indefinite",
                          choice);
    if (comm_total(ctx, neumann) > 1)
        return start_with(system, "schur", STAGE_ITERATIVE,
                          "the matrix is symmetric with a positive diagonal, and comes in subdomains", choice);
    if (system->layout.global_size < SMALL_SYSTEM)
        return start_with(system, "direct", STAGE_DIRECT, "the system is small enough to be factorized fastest",
                          choice);
    return start_with(system, "schur", STAGE_ITERATIVE, "the matrix is large, and symmetric with a positive diagonal",
                      choice);
}

/* The engine words a stall as "it ..."; any other setback is the message of a method that met a bad pivot. */
static bool choose_next(struct system *system, const char *setback, struct choice *choice)
{
    const struct settings *settings = &system->ctx->settings;
    const bool stalled = strncmp(setback, "it ", 3) == 0;
    const bool refuted = !stalled && system->kind == MATRIX_SPD && is(settings->matrix, "auto");
    const bool free_to_change = choice->attempt == STAGE_ITERATIVE;
    if (!free_to_change && !refuted)
        return false;
    char failed[CHOICE_LENGTH], earlier[MESSAGE_LENGTH];
    choose(failed, choice->method == &recut_method ? (is(settings->method, "auto") ? "schur" : settings->method)
                                                   : choice->method->name);
    memcpy(earlier, choice->reason, sizeof earlier);
    (void)snprintf(choice->reason, sizeof choice->reason, "%.300s; then %s %s: %.600s", earlier, failed,
                   free_to_change ? "gave way to direct" : "stopped presuming the matrix definite", setback);
    if (refuted && !free_to_change)
        system->kind = MATRIX_SYMMETRIC;
    return free_to_change ? take(system, "direct", STAGE_DIRECT, choice)
                          : take(system, failed, (enum stage)choice->attempt, choice);
}

bool choose_method(struct system *system, const char *setback, struct choice *choice)
{
    if (setback)
        return choose_next(system, setback, choice);
    return check_all_rows_given(system) != HYBRID_OK || choose_first(system, choice);
}
