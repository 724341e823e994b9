#include "plan/defaults.h"

#include "base/comm.h"

/* Constants are smooth for an unsymmetric operator of the kind that convection and diffusion give. */
static bool has_positive_diagonal(const struct system *system)
{
    bool positive = true;
    for (int32_t u = 0; u < system->layout.space.n; u++)
        positive &= system->diagonal[u] > 0;
    return !comm_any(system->ctx, !positive);
}

static const char *usual_coarse_space(const struct unassembled_operator *op, bool neumann)
{
    const struct system *system = op->system;
    const struct settings *settings = &system->ctx->settings;
    if (settings->coarse_vectors != AUTOMATIC || settings->coarse_threshold != AUTOMATIC ||
        settings->condition_target != AUTOMATIC)
        return "geneo";
    if (system->kind != MATRIX_SPD)
        return system->kind == MATRIX_GENERAL && has_positive_diagonal(system) ? "unity" : "none";
    if (is(settings->weights, "boolean") || is(settings->local, "none"))
        return is(settings->local, "none") ? "none" : "unity";
    const bool can_sample =
        op->dense && settings->drop == 0 &&
        (is(settings->local, "auto") || is(settings->local, "as") || is(settings->local, "tempered"));
    return !neumann && can_sample ? "sampled" : "geneo";
}

hybrid_status resolve_preconditioner(const struct unassembled_operator *op, bool neumann)
{
    struct context *ctx = op->system->ctx;
    struct settings *settings = &ctx->settings;
    const bool definite = op->system->kind == MATRIX_SPD;
    resolve(settings->coarse, usual_coarse_space(op, neumann));
    resolve(settings->correction, "deflated");
    const bool geneo = is(settings->coarse, "geneo"), deflated = is(settings->correction, "deflated");
    if (is(settings->coarse, "sampled") && deflated)
        resolve(settings->local, "tempered");
    resolve(settings->local,
            definite && neumann && geneo && deflated && settings->drop == 0 && !is(settings->weights, "boolean")
                ? "blend"
                : "as");
    const bool can_be_single = definite && op->dense && settings->drop == 0;
    if (is(settings->precision, "mixed") && !can_be_single)
        choose(settings->precision, "double"); /* mixed is single precision where that is safe: here nowhere */
    resolve(settings->precision,
            can_be_single && (geneo || is(settings->coarse, "sampled")) && !is(settings->local, "nn") ? "mixed"
                                                                                                      : "double");
    if (is(settings->local, "blend") && is(settings->weights, "boolean"))
        return fail(ctx, HYBRID_BAD_INPUT, "--local blend divides by the weights, so they cannot be boolean");
    if (is(settings->local, "none") && settings->drop > 0)
        return fail(ctx, HYBRID_BAD_INPUT, "--drop sparsifies the local preconditioner, and --local none has none");
    if (settings->condition_target != AUTOMATIC && (settings->drop > 0 || !geneo))
        return fail(ctx, HYBRID_BAD_INPUT, "--condition-target holds only for --coarse geneo without --drop");
    return HYBRID_OK;
}
