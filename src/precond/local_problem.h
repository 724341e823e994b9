/* What one subdomain knows of the operator: its own A_i, the assembled B_i = R_i A R_i^T, and its weights D_i. Every
 * local preconditioner and every GenEO pencil is a combination of these. */
#ifndef PRECOND_LOCAL_PROBLEM_H
#define PRECOND_LOCAL_PROBLEM_H

#include "precond/unassembled_operator.h"
#include "direct/local_factor.h"
#include "subdomain/neighbour_exchange.h"

/* neumann D^-1 A_i D^-1 + assembled B_i + own A_i + identity I + transmission T_i */
struct recipe {
    double neumann, assembled, own, identity, transmission;
};

struct site {
    const struct split *split;
    const struct mail *blocks;
    int32_t index, n;
    const struct part *part;
    struct pool *scratch; /* holds the site and all that is made from it */
    double *dense;        /* A_i, or NULL if it is sparse */
    double *own_diagonal, *assembled_diagonal, *weight;
};

/* Collective. Sends each neighbour the block of A_i on the rows shared with it. */
hybrid_status site_exchange_blocks(struct pool *pool, struct workers *workers, const struct split *split,
                                   struct mail *blocks);

/* Local, as are the rest. */
hybrid_status site_open(const struct split *split, const struct mail *blocks, int32_t index, struct pool *scratch,
                        struct site *site);

/* The recipe's matrix under `scale`, or under the scale that gives it a unit diagonal if that is NULL. */
hybrid_status site_combine(const struct site *site, struct recipe recipe, const double *scale,
                           struct local_matrix *matrix);

/* Fails with the subdomain's name before the text; one that the library has cut is named by an id. */
hybrid_status part_fail(const struct system *system, int32_t index, hybrid_status status, const char *text);

#endif
