/* Aggregates, and the prolongation P that they give. Functions are collective. */
#ifndef MULTIGRID_TRANSFER_H
#define MULTIGRID_TRANSFER_H

#include "multigrid/node_matrix.h"

/* A node whose row takes this share of its diagonal from a near-null vector is left to the smoother. That holds for a
 * diagonal five times the rest of the row, as in Napov and Notay (2012), and so for Dirichlet and penalty rows. */
#define SMOOTHER_SUFFICES 0.8

struct aggregates {
    struct distribution coarse;
    int64_t *of_node; /* a coarse node, or -1 */
};

/* A lane's rows of P, in blocks. */
struct prolongation_rows {
    int32_t *start, *column;
    float *value;
};

/* Coarse vectors have a place for each name. A lane names its own coarse nodes directly, and has a name of its own for
 * every other that it reaches. */
struct transfer {
    const struct node_matrix *fine;
    int coarse_size;
    struct node_names names;
    struct scatter link;            /* between the other names and their owners */
    int32_t *aggregate;             /* the name for each place of the fine matrix */
    struct prolongation_rows *rows; /* for each lane; NULL if P copies each aggregate's value to its nodes */
};

static inline int64_t transfer_names(const struct transfer *transfer)
{
    return (int64_t)transfer->names.nodes.ranges.count + transfer->names.others;
}

/* Leaves `rows` NULL. It may follow a local failure. */
hybrid_status transfer_create(struct pool *pool, const struct node_matrix *fine, int coarse_size,
                              const struct aggregates *aggregates, struct transfer *transfer);

/* coarse = P^T fine, and then fine = 0. The link needs room for coarse_size * k columns. */
void transfer_restrict(const struct transfer *transfer, int k, double *fine, double *coarse);

/* fine += P coarse */
void transfer_prolong(const struct transfer *transfer, int k, double *coarse, double *fine);

/* P^T A P (galerkin.c). It may follow a local failure. */
hybrid_status galerkin_product(struct pool *pool, const struct transfer *transfer, struct node_matrix *coarse);

/* Local. The stored entries of P. */
double transfer_entries(const struct transfer *transfer);

#endif
