/* Rounding leaves a null pivot well above the unit roundoff, with either sign: it is divided by the square of the null
 * vector's entry at that pivot. */
#include "direct/semidefinite.h"

#include "base/random.h"

#include <math.h>

enum { MOST_RISES = 2, RIGID_MOTIONS = 6 };

static const double first_bar = 1e-13, rise = 100;

static hybrid_status factorize(struct mumps *mumps, double bar, struct mumps_outcome *outcome)
{
    TRY(mumps_factorize(mumps, bar));
    *outcome = mumps_outcome(mumps);
    return HYBRID_OK;
}

/* The inverse of a pivot of about 15 roundings. */
static const double growth_by_null_pivot = 3e14;

/* With less growth than this, no pivot is near rounding. */
static const double growth_of_regular_matrix = 1e11;

/* The norm of the solution for a random right-hand side, whose entries are about 1. */
static hybrid_status probe(struct mumps *mumps, const struct mumps_problem *p, double *growth)
{
    struct pool scratch = {.ctx = p->ctx};
    const int32_t n = p->group.rank == 0 ? p->n : 0;
    double *x = TAKE(&scratch, n, double), square = 0;
    for (int32_t i = 0; i < n && x; i++)
        x[i] = random_signed((uint64_t)i);
    if (group_agree(p->ctx, p->group) == HYBRID_OK && mumps_solve(mumps, false, 1, x) == HYBRID_OK) {
        for (int32_t i = 0; i < n && x; i++)
            square += x[i] * x[i];
        group_reduce(p->group, &square, 1, MPI_DOUBLE, MPI_SUM);
    }
    pool_release(&scratch);
    *growth = sqrt(square);
    return p->ctx->status;
}

static void stretch_diagonal(const struct mumps_problem *p, double factor)
{
    for (int64_t e = 0; e < p->count; e++)
        if (p->row[e] == p->column[e])
            ((double *)p->value)[e] *= factor;
}

/* A few roundings: far below the stretch, so that no stretched pivot counts as null. */
static const double lowest_bar = 1e-15;

/* The negative pivots are null ones after all if a slightly larger diagonal leaves none. */
static hybrid_status excuse_negative_pivots(struct mumps *mumps, const struct mumps_problem *p, double bar,
                                            struct mumps_outcome *outcome)
{
    const double stretch = 1 + 0x1p-40;
    struct mumps_outcome stretched;
    stretch_diagonal(p, stretch);
    TRY(factorize(mumps, lowest_bar, &stretched));
    if (stretched.negative_pivots > 0)
        return HYBRID_OK;
    stretch_diagonal(p, 1 / stretch);
    TRY(factorize(mumps, bar, outcome));
    outcome->null_pivots += outcome->negative_pivots;
    outcome->negative_pivots = 0;
    return HYBRID_OK;
}

/* While a few pivots are negative, or a null one has been missed, the bar rises, unless that catches true ones. */
hybrid_status factorize_semidefinite(struct mumps *mumps, const struct mumps_problem *problem,
                                     struct mumps_outcome *outcome)
{
    double bar = first_bar;
    TRY(factorize(mumps, bar, outcome));
    for (int rises = 0; rises < MOST_RISES; rises++) {
        const int64_t negative = outcome->negative_pivots, null = outcome->null_pivots;
        if (negative > 12 + 4 * null)
            return HYBRID_OK;
        double growth = 0;
        if (negative > 0 || null > 0)
            TRY(probe(mumps, problem, &growth));
        if (growth <= (negative > 0 ? growth_of_regular_matrix : growth_by_null_pivot) && (negative == 0 || null == 0))
            return HYBRID_OK;
        TRY(factorize(mumps, rise * bar, outcome));
        if (outcome->null_pivots > RIGID_MOTIONS * (1 + null + negative)) {
            TRY(factorize(mumps, bar, outcome));
            break;
        }
        bar *= rise;
    }
    return outcome->negative_pivots > 0 ? excuse_negative_pivots(mumps, problem, bar, outcome) : HYBRID_OK;
}
