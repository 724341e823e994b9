#include "saddle/block_cycle.h"

#include "base/comm.h"
#include "base/random.h"

#include <math.h>

/* Of the terms of a probe: some hundred roundings. */
static const double symmetric_within = 1e-13;

/* y^T A x - x^T A y for random x and y */
hybrid_status block_is_symmetric(struct pool *scratch, const struct dist_csr *a, bool *symmetric)
{
    const struct csr *local = &a->local;
    double *x = TAKE(scratch, local->columns, double), *y = TAKE(scratch, local->columns, double);
    TRY(agree(scratch->ctx));
    for (int32_t j = 0; j < local->columns; j++) {
        x[j] = random_signed(2 * (uint64_t)a->global[j]);
        y[j] = random_signed(2 * (uint64_t)a->global[j] + 1);
    }
    double sums[2] = {0}; /* the difference, and the sum of its terms' sizes */
    for (int32_t i = 0; i < local->rows; i++) {
        double row = 0;
        for (int32_t e = local->start[i]; e < local->start[i + 1]; e++)
            row += local->value[e] * (y[i] * x[local->column[e]] - x[i] * y[local->column[e]]);
        sums[0] += row;
        sums[1] += fabs(row);
    }
    comm_reduce(scratch->ctx, sums, LENGTH(sums), MPI_DOUBLE, MPI_SUM);
    *symmetric = fabs(sums[0]) <= symmetric_within * sums[1];
    return HYBRID_OK;
}

hybrid_status block_sum(struct pool *pool, const struct dist_csr *const terms[2], const double weights[2],
                        bool transposing, struct dist_csr *sum)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct dist_entries entries = {0};
    const int64_t count = (int64_t)csr_entries(&terms[0]->local) + csr_entries(&terms[1]->local);
    if (dist_entries_create(&scratch, count, &entries) == HYBRID_OK)
        for (int t = 0; t < 2; t++) {
            const int64_t first = entries.count;
            dist_csr_list_entries(terms[t], transposing && t == 1, &entries);
            for (int64_t e = first; e < entries.count; e++)
                entries.entry[e].value *= weights[t];
        }
    const hybrid_status status =
        dist_csr_assemble(pool, terms[0]->rows, terms[0]->rows, COLUMNS_OWNED_FIRST, &entries, sum);
    pool_release(&scratch);
    return status;
}

hybrid_status block_cycle_create(struct pool *scratch, struct multigrid_problem problem, const char *name,
                                 struct multigrid **cycle)
{
    struct dist_csr symmetric_part;
    bool symmetric = false;
    TRY(block_is_symmetric(scratch, problem.matrix, &symmetric));
    if (!symmetric) {
        TRY(block_sum(scratch, (const struct dist_csr *[]){problem.matrix, problem.matrix}, (const double[]){0.5, 0.5},
                      true, &symmetric_part));
        problem.matrix = &symmetric_part;
    }
    multigrid_create(scratch->ctx, &problem, cycle);
    return fail_within(scratch->ctx, "the %s of the saddle point", name);
}

void block_cycle_apply(struct multigrid *cycle, const struct space *space, bool twice, int k, double *r, double *work,
                       double *z)
{
    multigrid_apply(cycle, k, r, z);
    if (!twice)
        return;
    multigrid_multiply(cycle, k, z, work);
    vector_add(space, k, -1, work, r);
    multigrid_apply(cycle, k, r, work);
    vector_add(space, k, 1, work, z);
}
