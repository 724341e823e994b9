#include "coarse/unit_diagonal.h"

#include <math.h>

/* About 50 roundings of an energy of 1. */
static const double null_energy = 1e-14;

/* A vector in the null space of A, up to rounding, is removed. Every basis comes with energies of order 1 otherwise. */
static double scale_for(double diagonal)
{
    return fabs(diagonal) > null_energy ? 1 / sqrt(fabs(diagonal)) : 0;
}

/* The owners sum the diagonal, and answer with the scales. */
static hybrid_status find_scales(struct pool *keep, const struct coarse_matrix *matrix, double **owned,
                                 struct av_blocks *av_blocks)
{
    struct comm_plan *comm_plan = &av_blocks->comm_plan;
    double *diagonal = TAKE(keep, comm_plan->sent, double), *scale = *owned = ZEROS(keep, matrix->owned, double);
    av_blocks->owned_row = comm_plan_deliver(keep, comm_plan, sizeof *matrix->global, matrix->global);
    TRY(keep->ctx->status);
    csr_diagonal(&matrix->local, diagonal);
    double *shares = comm_plan_deliver(keep, comm_plan, sizeof *diagonal, diagonal);
    TRY(keep->ctx->status);
    for (int32_t e = 0; e < comm_plan->received; e++) {
        av_blocks->owned_row[e] -= matrix->first;
        scale[av_blocks->owned_row[e]] += shares[e];
    }
    for (int32_t r = 0; r < matrix->owned; r++)
        scale[r] = scale_for(scale[r]);
    for (int32_t e = 0; e < comm_plan->received; e++)
        shares[e] = scale[av_blocks->owned_row[e]];
    av_blocks->scale = comm_plan_answer(keep, comm_plan, sizeof *shares, shares);
    return keep->ctx->status;
}

hybrid_status scale_to_unit_diagonal(struct pool *keep, const int *owner, double shift, const double *errors,
                                     struct coarse_matrix *matrix, double **owned_scale, struct av_blocks *av_blocks)
{
    const struct csr *e = &matrix->local;
    TRY(comm_plan_create(keep, e->rows, owner, &av_blocks->comm_plan));
    TRY(find_scales(keep, matrix, owned_scale, av_blocks));
    const double *scale = av_blocks->scale;
#pragma omp parallel for num_threads(keep->ctx->threads) if (keep->ctx->threads > 1)
    for (int32_t r = 0; r < e->rows; r++) {
        for (int32_t at = e->start[r]; at < e->start[r + 1]; at++)
            e->value[at] *= scale[r] * scale[e->column[at]];
        if (owner[r] != keep->ctx->rank)
            continue;
        const double error = errors ? errors[matrix->global[r] - matrix->first] * scale[r] * scale[r] : 0;
        e->value[csr_find(e, r, r)] += scale[r] == 0 ? 1 : fmax(shift, error);
    }
    return HYBRID_OK;
}
