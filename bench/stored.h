/* One rank's share of a system that bench/make_systems.py has stored in a folder, in the forms that applications have.
 * All calls are collective. */
#ifndef BENCH_STORED_H
#define BENCH_STORED_H

#include "base/pool.h"

/* Rows are dealt in consecutive ranges of whole nodes, and elements by recursive coordinate bisection. A Neumann matrix
 * is the sum of a rank's elements. */
enum stored_form { STORED_ROWS, STORED_ELEMENTS, STORED_NEUMANN, STORED_FORMS };

struct stored_share {
    int64_t unknowns; /* of the whole system */
    int32_t n, node_size;
    int64_t *ids;        /* ascending */
    double *b;           /* an unknown that several ranks hold has an equal part on each */
    double *coordinates; /* as for hybrid_set_coordinates; NULL if the system has none */

    /* The matrix: `count` rows or elements. Rows have column ids, and the other forms local indices. */
    int32_t count, *start, *index;
    int64_t *column_ids;
    double *value;
};

/* The ids and b come from `vectors`, and the other arrays from `matrix`. */
hybrid_status stored_load(struct pool *vectors, struct pool *matrix, const char *folder, enum stored_form form,
                          struct stored_share *share);

/* |b - A x| / |b| with the stored assembled matrix, for an x that is laid out as share->ids. */
hybrid_status stored_residual(struct context *ctx, const char *folder, const struct stored_share *share,
                              const double *x, double *residual);

#endif
