#include "saddle/pressure.h"

#include "base/comm.h"
#include "saddle/block_cycle.h"

/* L = E D^-1 G, with the sign of E that makes its diagonal positive. */
static hybrid_status make_laplacian(struct pool *scratch, struct saddle_blocks *blocks, const double *diagonal,
                                    struct dist_csr *laplacian)
{
    struct dist_csr scaled;
    dist_csr_copy(scratch, &blocks->g, &scaled);
    TRY(agree(scratch->ctx));
    for (int32_t i = 0; i < scaled.local.rows; i++)
        for (int32_t e = scaled.local.start[i]; e < scaled.local.start[i + 1]; e++)
            scaled.local.value[e] /= diagonal[i];
    TRY(dist_csr_product(scratch, &blocks->e, &scaled, laplacian));
    const struct csr *l = &laplacian->local;
    int64_t balance = 0;
    for (int32_t i = 0; i < l->rows; i++) {
        const int32_t own = csr_find(l, i, i);
        balance += own < 0 ? 0 : l->value[own] > 0 ? 1 : -1;
    }
    if (comm_total(scratch->ctx, balance) >= 0)
        return HYBRID_OK;
    blocks_negate_pressure_rows(blocks);
    for (int32_t e = 0; e < csr_entries(l); e++)
        l->value[e] = -l->value[e];
    return HYBRID_OK;
}

/* Local. It shares the ranges and columns of `a`. */
static hybrid_status diagonal_part(struct pool *pool, const struct dist_csr *a, struct dist_csr *part)
{
    const int32_t n = a->local.rows;
    *part = *a;
    TRY(csr_create(pool, n, n, n, &part->local));
    csr_diagonal(&a->local, part->local.value);
    for (int32_t i = 0; i < n; i++) {
        part->local.column[i] = i;
        part->local.start[i + 1] = i + 1;
    }
    return HYBRID_OK;
}

/* A cycle for C + a / weight. */
static hybrid_status add_cycle(struct pool *scratch, const struct dist_csr *f, const struct dist_csr *a, double weight,
                               struct multigrid **cycle)
{
    struct dist_csr sum;
    TRY(block_sum(scratch, (const struct dist_csr *[]){f, a}, (const double[]){-1, 1 / weight}, false, &sum));
    return block_cycle_create(scratch, (struct multigrid_problem){.matrix = &sum}, "second block", cycle);
}

hybrid_status pressure_create(struct pool *scratch, struct saddle_blocks *blocks, const double *diagonal,
                              const struct saddle_plan *plan, struct pressure_solver *solver)
{
    struct dist_csr laplacian, mass;
    solver->space = (struct space){scratch->ctx, blocks->ranges[PRESSURE].count, 0};
    TRY(make_laplacian(scratch, blocks, diagonal, &laplacian));
    diagonal_part(scratch, &laplacian, &mass);
    TRY(agree(scratch->ctx));
    if (plan->viscous > 0)
        TRY(add_cycle(scratch, &blocks->f, &mass, plan->viscous, &solver->cycles[0]));
    return add_cycle(scratch, &blocks->f, &laplacian, plan->inertial, &solver->cycles[1]);
}

hybrid_status pressure_prepare(const struct pressure_solver *solver, int k, bool linear)
{
    for (int c = 0; c < LENGTH(solver->cycles); c++)
        if (solver->cycles[c]) {
            multigrid_set_linear(solver->cycles[c], linear);
            TRY(multigrid_reserve(solver->cycles[c], k));
        }
    return HYBRID_OK;
}

void pressure_apply(const struct pressure_solver *solver, int k, double *r, double *work, double *z)
{
    block_cycle_apply(solver->cycles[1], &solver->space, !solver->cycles[0], k, r, work, z);
    if (!solver->cycles[0])
        return;
    multigrid_apply(solver->cycles[0], k, r, work);
    vector_add(&solver->space, k, 1, work, z);
}

void pressure_release(struct pressure_solver *solver)
{
    for (int c = 0; c < LENGTH(solver->cycles); c++)
        multigrid_release(solver->cycles[c]);
}
