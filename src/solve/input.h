/* The subdomains that the user has added, in the library's own form. */
#ifndef SOLVE_INPUT_H
#define SOLVE_INPUT_H

#include "subdomain/subdomain.h"

enum { RECENT_PATTERNS = 64 };

/* How the entries that a call listed become a matrix. Subdomains that list the same entries share one. */
struct pattern {
    int32_t listed_count;
    int32_t *place;   /* of each listed entry in `shape`; NULL if they are in order already */
    struct csr shape; /* without values; `symmetric` if one triangle was listed */
    struct csr lower; /* the lower triangle of a whole `shape`, once it has been needed */

    /* The call's own arrays, kept to recognise the next small subdomain like it. */
    int flags;
    int32_t *row_starts, *columns;
};

struct input;

/* What lies behind a subdomain. */
struct piece {
    int64_t value_count; /* that hybrid_update_values takes */
    /* Local. Sets the subdomain's values from finite ones in the user's order; changes nothing if it fails. */
    hybrid_status (*fill)(struct input *input, const struct piece *piece, const double *values,
                          struct subdomain *subdomain);
    void *source; /* for `fill`, in the input's pool */
};

/* The unknowns of a rectangular system that this rank wants in x. */
struct column_list {
    struct pool pool;
    int32_t count;
    int64_t *ids;
};

struct input {
    struct pool pool, scratch; /* the latter is rewound by every call */
    int32_t count;
    int64_t updates; /* successful calls of hybrid_update_values */
    int64_t subdomain_capacity, piece_capacity;
    struct subdomain *subdomains;
    struct piece *pieces;
    struct pattern *recent[RECENT_PATTERNS];

    /* Rarer input, NULL where there is none. Each is made by NEW_OBJECT and released with the solver. */
    struct neighbour_lists *neighbours;
    struct column_list *columns;
    struct constraint_list *constraints;
};

/* All of these are local. */

/* Fills the subdomain through the piece and appends both. Its ids are copied; NULL ids get room to be set later. */
hybrid_status input_append(struct input *input, struct subdomain subdomain, struct piece piece, const double *values);

/* The piece of a matrix of order n that is listed as entries from 0, whose values are not read. */
hybrid_status piece_of_triplets(struct input *input, int32_t n, const struct triplets *entries, int flags,
                                struct piece *piece);

/* The piece of a matrix in compressed rows as the user gave them, after checking them and the values. */
hybrid_status piece_of_rows(struct input *input, int32_t n, const int32_t *row_starts, const int32_t *columns,
                            const double *values, int flags, struct piece *piece);

/* The values of b or x that one right-hand side has on this rank. */
int64_t input_listed(const struct input *input);

void input_release(struct input *input);

/* The place of the first value that is infinite or NaN; -1 if there is none. */
int64_t first_not_finite(int64_t count, const double *values);

#endif
