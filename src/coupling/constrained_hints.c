/* The user's hints for the preconditioner, carried over to the reduced unknowns. */
#include "coupling/apply_constraints.h"
#include "matrix/csr_product.h"

#include <cblas.h>

enum { FITTING_STEPS = 60 };

struct fitting {
    const struct csr *p;
    double *miss, *image;             /* over the given unknowns */
    double *y, *gradient, *direction; /* over the reduced ones */
};

/* On the squared gradient, whose norm then falls by twelve digits; not measured. */
static const double fitting_tolerance = 1e-24;

/* Conjugate gradients on the normal equations of P y = miss, from y = 0. */
static void fit(const struct fitting *fitting)
{
    const struct csr *p = fitting->p;
    const int32_t n = p->rows, m = p->columns;
    zero_doubles(m, fitting->y);
    zero_doubles(m, fitting->direction);
    double first = 0, previous = 1;
    for (int step = 0; step < FITTING_STEPS; step++) {
        zero_doubles(m, fitting->gradient);
        csr_multiply_transposed(p, 1, 1, fitting->miss, fitting->gradient);
        const double square = cblas_ddot(m, fitting->gradient, 1, fitting->gradient, 1);
        first = step == 0 ? square : first;
        if (square <= fitting_tolerance * first)
            return;
        for (int32_t j = 0; j < m; j++)
            fitting->direction[j] = fitting->gradient[j] + square / previous * fitting->direction[j];
        previous = square;
        zero_doubles(n, fitting->image);
        csr_multiply(p, 1, 1, fitting->direction, fitting->image);
        const double length = square / cblas_ddot(n, fitting->image, 1, fitting->image, 1);
        cblas_daxpy(m, length, fitting->direction, 1, fitting->y, 1);
        cblas_daxpy(n, -length, fitting->image, 1, fitting->miss, 1);
    }
}

/* A mode v becomes the y for which P y is nearest to v, and so has about the same low energy. */
static hybrid_status reduce_modes(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                                  struct subdomain *reduced)
{
    const struct subdomain *given = map->given;
    const int32_t n = given->n, m = reduced->n, count = given->mode_count;
    const struct fitting fitting = {&map->p,
                                    TAKE(scratch, n, double),
                                    TAKE(scratch, n, double),
                                    TAKE(scratch, m, double),
                                    TAKE(scratch, m, double),
                                    TAKE(scratch, m, double)};
    reduced->mode_count = count;
    reduced->modes = TAKE(pool, (int64_t)m * count, double);
    TRY(pool->ctx->status);
    for (int32_t c = 0; c < count && m > 0; c++) {
        cblas_dcopy(n, given->modes + c, count, fitting.miss, 1);
        fit(&fitting);
        cblas_dcopy(m, fitting.y, 1, reduced->modes + c, count);
    }
    return HYBRID_OK;
}

/* P^T T P shares the null vectors of P with the reduced matrix. So that their sum is regular, each master also gets the
 * largest diagonal entry of the unknowns that follow it. */
static hybrid_status reduce_transmission(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                                         struct csr *reduced)
{
    const struct csr *given = &map->given->transmission, *p = &map->p;
    double *diagonal = TAKE(scratch, p->rows, double), *extra = ZEROS(scratch, p->columns, double);
    TRY(pool->ctx->status);
    TRY(csr_congruence(pool, scratch, given, p, reduced));
    csr_diagonal(given, diagonal);
    for (int32_t i = 0; i < p->rows; i++)
        for (int32_t e = p->start[i]; e < p->start[i + 1] && map->place[i] < 0; e++)
            extra[p->column[e]] = MAX(extra[p->column[e]], diagonal[i]);
    for (int32_t j = 0; j < p->columns; j++)
        if (extra[j] > 0)
            reduced->value[csr_find(reduced, j, j)] += extra[j];
    return HYBRID_OK;
}

/* The rows of the independent unknowns. */
static hybrid_status reduce_prolongation(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                                         struct subdomain *reduced)
{
    const struct csr *given = &map->given->prolongation;
    int32_t *same = TAKE(scratch, given->columns, int32_t);
    TRY(pool->ctx->status);
    for (int32_t j = 0; j < given->columns; j++)
        same[j] = j;
    reduced->coarse_ids = map->given->coarse_ids;
    return csr_extract(pool, given, reduced->n, map->place, given->columns, same, &reduced->prolongation);
}

hybrid_status reduce_hints(struct pool *pool, struct pool *scratch, const struct constraint_map *map,
                           struct subdomain *reduced)
{
    const struct subdomain *given = map->given;
    if (given->transmission.start)
        TRY(reduce_transmission(pool, scratch, map, &reduced->transmission));
    if (given->prolongation.start)
        TRY(reduce_prolongation(pool, scratch, map, reduced));
    return given->modes ? reduce_modes(pool, scratch, map, reduced) : HYBRID_OK;
}
