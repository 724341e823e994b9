/* The pieces of one subdomain: overlapping lists of its unknowns, with matrices that sum to its own. Local. */
#ifndef PARTITION_PIECES_H
#define PARTITION_PIECES_H

#include "partition/node_parts.h"
#include "subdomain/subdomain.h"

struct pieces {
    int32_t count, largest;
    int32_t *start, *member; /* piece p has the subdomain's unknowns member[start[p] .. start[p + 1]), ascending */
    struct csr *matrices;    /* pieces that look alike share their pattern */

    /* Of a split matrix. */
    bool *shared;     /* by unknown: whether it is in several pieces */
    int32_t **source; /* by piece and entry: its place in the subdomain's matrix, or -1 for a diagonal that has none */

    /* Of grouped elements. */
    struct element_group *groups;
};

/* ---- Elements: each goes to one piece, so the pieces are true Neumann matrices ---- */

hybrid_status group_elements(struct pool *pool, struct pool *scratch, const struct subdomain *subdomain,
                             const struct node_parts *parts, struct pieces *pieces);

hybrid_status sum_groups(struct pool *scratch, const struct elements *elements, const struct pieces *pieces);

/* ---- Matrices: an entry goes in shares to the pieces that have both its unknowns ---- */

/* Each piece's diagonal entry is what its other entries in that row hold by this rule, plus a share of the excess. */
enum split_rule {
    SPLIT_DOMINANT, /* |a_ij|: a diagonally dominant matrix has diagonally dominant pieces */
    SPLIT_ROW_SUMS, /* -a_ij: constants that have no energy in the matrix have none in its pieces */
    SPLIT_PLAIN     /* nothing */
};

hybrid_status split_pattern(struct pool *pool, struct pool *scratch, const struct csr *a,
                            const struct node_parts *parts, struct pieces *pieces);

/* excess_i = a_ii less what the other entries of row i hold */
void split_excess(const struct csr *a, enum split_rule rule, double *excess);

hybrid_status split_values(struct pool *scratch, const struct csr *a, enum split_rule rule, const double *excess,
                           const struct pieces *pieces);

/* ---- For both ---- */

enum { REMEMBERED_SHAPES = 256 };

/* A slot below REMEMBERED_SHAPES for a list of indices. */
int shape_slot(int32_t count, const int32_t *indices);

#endif
