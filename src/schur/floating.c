#include "schur/floating.h"

#include "base/random.h"
#include "coarse/space/ritz.h"

enum { PROBES = 8 };

static const double shift = 1e-8, null_energy = 1e-14;

void shift_off_null_space(struct local_matrix *a)
{
    for (int32_t i = 0; i < a->n; i++) {
        const int64_t at = a->dense ? i * dense_stride(a->n) + i : csr_find(&a->sparse, i, i);
        if (at >= 0)
            (a->dense ? a->dense : a->sparse.value)[at] += shift;
    }
}

/* Two steps of inverse iteration leave the null vectors, which have no energy beside the shift's. */
hybrid_status null_space_dimension(struct pool *scratch, const struct local_matrix *a,
                                   const struct local_factor *factor, int32_t *dimension)
{
    const int64_t size = (int64_t)a->n * PROBES;
    double *x = TAKE(scratch, size, double), *ax = TAKE(scratch, size, double);
    double *work = TAKE(scratch, dense_work_size(a->n, PROBES), double);
    TRY(scratch->ctx->status);
    for (int64_t e = 0; e < size; e++)
        x[e] = random_signed((uint64_t)e);
    for (int step = 0; step < 2; step++)
        local_factor_solve_scaled(factor, PROBES, x, x, work);
    local_matrix_multiply(a, PROBES, x, ax);
    for (int64_t e = 0; e < size; e++)
        ax[e] -= shift * x[e];
    double energies[PROBES * PROBES], lengths[PROBES * PROBES], vectors[PROBES * PROBES], values[PROBES];
    dense_multiply_transposed(PROBES, PROBES, a->n, x, PROBES, ax, energies);
    dense_multiply_transposed(PROBES, PROBES, a->n, x, PROBES, x, lengths);
    int count = 0;
    TRY(ritz_pairs(scratch, PROBES, PROBES, energies, lengths, &count, values, vectors));
    for (*dimension = 0; *dimension < count && values[*dimension] <= null_energy;)
        ++*dimension;
    return HYBRID_OK;
}
