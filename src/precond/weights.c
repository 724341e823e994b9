#include "precond/weights.h"

/* A subdomain may have no energy at all on a row, and GenEO divides by its weight. */
static const double least_weight = 1e-15;

void part_multiplicity(const struct part *part, double *holders)
{
    for (int32_t r = 0; r < part->n; r++)
        holders[r] = 1;
    for (const struct link *link = part->links; link < part->links + part->link_count; link++)
        for (int32_t r = 0; r < link->count; r++)
            holders[link->rows[r]]++;
}

static void boolean_weights(const struct part *part, int32_t number, double *weight)
{
    for (int32_t r = 0; r < part->n; r++)
        weight[r] = 1;
    for (const struct link *link = part->links; link < part->links + part->link_count; link++)
        for (int32_t r = 0; r < link->count && link->neighbour < number; r++)
            weight[link->rows[r]] = 0;
}

void part_weights(const struct decomposition *d, int32_t index, enum weights_choice kind, const double *own,
                  const double *assembled, double *weight)
{
    const struct part *part = &d->parts[index];
    if (kind == WEIGHTS_BOOLEAN) {
        boolean_weights(part, d->first + index, weight);
        return;
    }
    const bool by_matrix = own && kind == WEIGHTS_MATRIX;
    part_multiplicity(part, weight);
    for (int32_t r = 0; r < part->n; r++) {
        const double share = by_matrix && assembled[r] > 0 ? own[r] / assembled[r] : -1;
        weight[r] = share >= 0 ? MAX(share, least_weight) : 1 / weight[r];
    }
}
