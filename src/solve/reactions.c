/* A constrained unknown feels r = K x - b, and its masters feel -T^T r. That is K x - b there too, but without the
 * residual of the solve, so the forces of the two sides cancel to rounding at any tolerance. */
#include "solve/reactions.h"

#include "solve/user_vectors.h"

struct reactions {
    const struct constrained_system *system;
    const struct system *reduced;
    bool same_rhs, transposed;
    double *x, *r, *sums, *counts;   /* over the unknowns of either system */
    double *shares, *reduced_shares; /* one column as the user has it, and as the square solver does */
    double *work;                    /* one subdomain */
};

/* r = K x - b on the constrained unknowns, and zero elsewhere. */
static void constrained_forces(const struct reactions *reactions, const double *b, const double *x)
{
    struct system *given = reactions->system->given;
    user_load_mean(given, 1, x, reactions->counts, reactions->x);
    user_load_sum(given, 1, b, reactions->sums);
    system_multiply_given(given, reactions->transposed, 1, reactions->x, reactions->r);
    for (int32_t u = 0; u < given->layout.space.n; u++) {
        const double load = reactions->sums[u] / (reactions->same_rhs ? MAX(reactions->counts[u], 1) : 1);
        reactions->r[u] = reactions->system->traits[u] & CONSTRAINED ? reactions->r[u] - load : 0;
    }
}

/* Each copy of a constrained unknown hands its share of -r to the masters, whose sums go into `forces`. */
static void pass_to_masters(const struct reactions *reactions, double *forces)
{
    const struct constrained_system *system = reactions->system;
    for (int32_t u = 0; u < system->given->layout.space.n; u++)
        reactions->sums[u] = reactions->r[u] / MAX(reactions->counts[u], 1);
    user_store(system->given, 1, &(double){-1}, reactions->sums, reactions->shares);
    const double *share = reactions->shares;
    double *reduced = reactions->reduced_shares;
    for (int32_t s = 0; s < system->given->count; s++) {
        reduce_forces(&system->maps[s], share, reactions->work, reduced);
        share += system->maps[s].given->listed;
        reduced += system->subdomains[s].listed;
    }
    user_load_sum(reactions->reduced, 1, reactions->reduced_shares, reactions->sums);
    user_store(reactions->reduced, 1, &(double){1}, reactions->sums, reactions->reduced_shares);
    reduced = reactions->reduced_shares;
    for (int32_t s = 0; s < system->given->count && forces; s++) {
        expand_independent(&system->maps[s], reduced, forces);
        forces += system->maps[s].given->listed;
        reduced += system->subdomains[s].listed;
    }
}

hybrid_status find_reactions(const struct constrained *constrained, int32_t rhs_count, const double *b, const double *x,
                             double *forces)
{
    struct system *given = constrained->origin.system.given;
    const struct system *reduced = constrained->solver->system;
    const int64_t length = user_length(given), unknowns = MAX(given->layout.space.n, reduced->layout.space.n);
    TRY(system_reserve(given, 1));
    struct pool pool = {.ctx = given->ctx};
    const struct reactions reactions = {&constrained->origin.system,
                                        reduced,
                                        constrained->task->options->solve.shared_rhs == SHARED_RHS_SAME,
                                        constrained->task->options->solve.transposed == TRANSPOSED_YES,
                                        .x = TAKE(&pool, unknowns, double),
                                        .r = TAKE(&pool, unknowns, double),
                                        .sums = TAKE(&pool, unknowns, double),
                                        .counts = TAKE(&pool, unknowns, double),
                                        .shares = TAKE(&pool, length, double),
                                        .reduced_shares = TAKE(&pool, user_length(reduced), double),
                                        .work = TAKE(&pool, given->whole.largest, double)};
    const hybrid_status status = agree(pool.ctx);
    for (int32_t c = 0; c < rhs_count && status == HYBRID_OK; c++) {
        double *column = length ? forces + c * length : NULL;
        constrained_forces(&reactions, length ? b + c * length : NULL, length ? x + c * length : NULL);
        user_store(given, 1, &(double){1}, reactions.r, column);
        pass_to_masters(&reactions, column);
    }
    pool_release(&pool);
    return status;
}
