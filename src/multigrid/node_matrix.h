/* The matrix of a level: symmetric, in dense blocks between nodes, with one triangle stored. Functions are collective
 * unless they say otherwise. */
#ifndef MULTIGRID_NODE_MATRIX_H
#define MULTIGRID_NODE_MATRIX_H

#include "multigrid/blocks.h"
#include "multigrid/distribution.h"

/* A lane numbers its own nodes from 0, and then its ghosts: the nodes of other lanes and ranks that they touch. It has
 * the strict lower triangle in that numbering, without the blocks between two ghosts. Columns are in any order. */
struct lane {
    int32_t first, nodes;        /* among the rank's nodes */
    int32_t first_ghost, ghosts; /* among the rank's ghosts */
    int32_t *start, *column;
    double *value;
    const int64_t *ghost_ids;
};

struct node_matrix {
    int size; /* unknowns of a node */
    struct distribution nodes;
    struct lane *lanes;
    double *diagonal;
    double *magnitude; /* of each unknown of a coarse level: rounding.h */
    int32_t ghosts;    /* of all lanes, one after the other */
    struct scatter halo;
};

static inline int32_t lane_blocks(const struct lane *lane)
{
    return lane->start[lane->nodes + lane->ghosts];
}

/* The global number of a lane's node or ghost. */
static inline int64_t lane_id(const struct node_matrix *a, const struct lane *lane, int32_t i)
{
    return i < lane->nodes ? a->nodes.ranges.first + lane->first + i : lane->ghost_ids[i - lane->nodes];
}

/* Its place in an array over the rank's nodes and then the rank's ghosts. */
static inline int32_t lane_place(const struct node_matrix *a, const struct lane *lane, int32_t i)
{
    return i < lane->nodes ? lane->first + i : a->nodes.ranges.count + lane->first_ghost + i - lane->nodes;
}

/* The length of such an array. */
static inline int64_t node_matrix_places(const struct node_matrix *a)
{
    return (int64_t)a->nodes.ranges.count + a->ghosts;
}

/* Two lanes hold each block between them. A sum over the triangle takes it from the lane with the lower numbers. */
static inline bool lane_counts_row(const struct node_matrix *a, const struct lane *lane, int32_t i)
{
    return lane_id(a, lane, i) >= a->nodes.ranges.first + lane->first;
}

/* Making matrices (node_matrix_rows.c, node_matrix_sum.c) */

/* Lanes of about equal numbers of entries. */
hybrid_status distribute_rows(struct pool *pool, const struct csr *rows, int size, struct distribution *nodes);

hybrid_status node_matrix_from_rows(struct pool *pool, const struct multigrid_problem *problem,
                                    const struct distribution *nodes, struct node_matrix *a);

/* Term e adds weight * value[e] at (row[e], column[e]), and its transpose at (column[e], row[e]). */
struct terms {
    int32_t count;
    int32_t *row, *column;
    double *value, weight;
    const struct terms *next;
};

/* A rank's names for nodes: its own from 0 on, and then those in `ids`. A negative name or id stands for no node. */
struct node_names {
    struct distribution nodes;
    int32_t others;
    int64_t *ids;
};

static inline int64_t named_id(const struct node_names *names, int32_t name)
{
    const struct ranges own = names->nodes.ranges;
    return name < 0 ? -1 : name < own.count ? own.first + name : names->ids[name - own.count];
}

/* Sums lists of terms, one for each lane of `sources`. It is fastest for those of list t that lie within lane t. It may
 * follow a local failure. */
hybrid_status node_matrix_sum(struct pool *pool, int size, const struct node_names *names,
                              const struct distribution *sources, const struct terms *const *lists,
                              struct node_matrix *a);

/* The first step of both is local, and leaves a zero diagonal. The last may follow a local failure. */
hybrid_status node_matrix_begin(struct pool *pool, int size, const struct distribution *nodes, struct node_matrix *a);
hybrid_status node_matrix_connect(struct pool *pool, struct node_matrix *a);

/* Using them (node_matrix.c) */

/* Fills the ghosts' places from their owners', with `width` values for each. It may follow a local failure. */
hybrid_status node_matrix_share(struct node_matrix *a, int width, double *values);

/* Reads a number for each ghost from those of the nodes. */
void node_matrix_read_ids(const struct node_matrix *a, const int64_t *ids, int64_t *ghost_ids);

/* 1 / sqrt(a_ii) for each unknown of each place, or 0 where a_ii is not positive. NULL after a failure on any rank. */
double *node_matrix_scale(struct pool *pool, struct node_matrix *a);

/* y = A x. The halo needs room for size * k columns, and `ghosts` for as many on each ghost. */
void node_matrix_multiply(const struct node_matrix *a, int k, const double *x, double *ghosts, double *y);

/* Local. y += sign * the product of the blocks between lane t and its ghosts; `ghosts` and y are the rank's. */
void node_matrix_add_ghosts(const struct node_matrix *a, int t, int k, double sign, const double *ghosts, double *y);

/* Local. The stored entries beside the diagonal blocks. */
double node_matrix_entries(const struct node_matrix *a);

#endif
