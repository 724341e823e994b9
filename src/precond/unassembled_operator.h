/* An operator A = sum of R_i^T A_i R_i, as the preconditioners see it: S with its dense local Schur complements, or K
 * with its sparse Neumann matrices. */
#ifndef PRECOND_UNASSEMBLED_OPERATOR_H
#define PRECOND_UNASSEMBLED_OPERATOR_H

#include "subdomain/system.h"
#include "subdomain/workers.h"

struct unassembled_operator {
    struct system *system;
    struct decomposition *d; /* linked */
    void *state;

    /* out = A_i in, in any thread, with work_size doubles of workspace. */
    void (*multiply)(const void *state, int32_t part, int width, const double *in, double *out, double *work);
    int64_t (*work_size)(const void *state, int32_t part, int width);

    /* A_i with rows of dense_stride(n), zero beyond column n. NULL where A_i is system->matrices[i]. */
    hybrid_status (*dense)(const void *state, int32_t part, struct pool *scratch, double *a);

    double bytes; /* that one product reads on this rank */

    /* Collective, and NULL unless `dense` gives dominant stand-ins under a plan that is `lumped`. The mean share by
     * which those raise the diagonal. */
    double (*lumping)(const void *state);
};

/* Workspace that is enough for every part. */
static inline int64_t operator_work_size(const struct unassembled_operator *op, int width)
{
    int64_t most = 0;
    for (int32_t i = 0; i < op->d->count; i++)
        most = MAX(most, op->work_size(op->state, i, width));
    return most;
}

/* A row's place in its subdomain. */
static inline int32_t part_position(const struct part *part, int32_t row)
{
    return part->position ? part->position[row] : row;
}

#endif
