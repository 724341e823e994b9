/* Groups of a rank's subdomains, from which the multilevel coarse solver makes its third level. Local. */
#ifndef COARSE_AGGREGATES_H
#define COARSE_AGGREGATES_H

#include "coarse/space/space.h"

/* Rows are those of E that this rank owns, counted from 0. */
struct aggregates {
    int32_t count;
    int32_t *start, *row;    /* aggregate a has the rows row[start[a] .. start[a + 1]), ascending */
    int32_t *of_row, *place; /* the aggregate of each row, and its place there */
    int32_t *of_part;

    /* The Neumann matrix of each, as a packed lower triangle: the least energy that its subdomains have for given
     * values of its rows. These matrices sum to at most E. */
    double **neumann;
};

/* One subdomain's term of a Neumann matrix. */
struct neumann_term {
    int32_t aggregate, count, *place; /* of its rows */
    double *values;                   /* rows of dense_stride(count) */
};

static inline int32_t aggregate_size(const struct aggregates *aggregates, int32_t a)
{
    return aggregates->start[a + 1] - aggregates->start[a];
}

static inline int64_t lower_entry(int64_t i, int64_t j)
{
    return MAX(i, j) * (MAX(i, j) + 1) / 2 + MIN(i, j);
}

/* Their Neumann matrices start as zero. */
hybrid_status aggregates_create(struct pool *pool, const struct decomposition *d, const struct basis *bases,
                                struct aggregates *aggregates);

/* The coarse matrix of one subdomain, over its own vectors and its neighbours'. */
struct local_energy {
    int32_t part, count;
    const int32_t *rows; /* ascending; negative for those of other ranks */
    int64_t stride;
    const double *lower;
};

/* Eliminates the rows outside the subdomain's aggregate. Safe in threads. */
hybrid_status aggregates_find_term(struct pool *scratch, const struct aggregates *aggregates,
                                   const struct local_energy *energy, struct neumann_term *term);

void aggregates_add_term(const struct aggregates *aggregates, const struct neumann_term *term);

/* A single aggregate of the `owned` rows from `first` on, for a rank's semidefinite contribution to a matrix. */
hybrid_status aggregates_of_rank(struct pool *pool, const struct csr *contribution, int32_t first, int32_t owned,
                                 struct aggregates *aggregates);

/* Follows a scaling of the rows and columns of E. */
void aggregates_scale(const struct aggregates *aggregates, const double *scale);

#endif
