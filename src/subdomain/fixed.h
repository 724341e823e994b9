/* Unknowns whose rows impose their values. */
#ifndef SUBDOMAIN_FIXED_H
#define SUBDOMAIN_FIXED_H

#include "subdomain/system.h"

/* A diagonal from here on may be a penalty beside stiff material, such as 1e20 beside 1e14. */
#define LEAST_PENALTY 1e19

/* Collective. Sets the system's diagonal and its fixed unknowns. `scale` receives 1 / sqrt(|k_ii|), with the rest of
 * the row, or else 1, standing in for a zero diagonal, and 0 for a fixed unknown. */
hybrid_status find_fixed_unknowns(struct system *system, struct pool *scratch, double *scale);

/* Local. Sets the system's matrices to the given ones, with the fixed unknowns cut loose. */
hybrid_status cut_fixed_unknowns(struct system *system, struct pool *scratch);

/* Local. What that leaves on the diagonal of a fixed row of subdomain s. */
double loosened_diagonal(const struct system *system, int32_t s, int32_t row);

/* Collective. The largest of the first n diagonal entries over the smallest, in size, among the free unknowns. */
double system_contrast(const struct system *system, int32_t n);

/* Local. The first n entries of the diagonal, with zeros for the fixed unknowns; NULL without memory. */
double *system_free_diagonal(struct pool *pool, const struct system *system, int32_t n);

/* Collective. eps ||diag(K) x|| for each column, over the free rows of `space`, which is the system's or its interface:
 * about the rounding in K x. */
void system_rounding(const struct system *system, const struct space *space, int k, const double *x, double *rounding);

/* Local. r = 0, and x += r / diagonal, on the fixed rows of k columns. */
void zero_fixed_rows(const struct system *system, int k, double *r);
void solve_fixed_rows(const struct system *system, int k, const double *r, double *x);

/* What hybrid_precondition divides a fixed row by. An empty row must pass its load on, or a caller that judges by M r
 * would take that for solved. */
static inline double fixed_row_divisor(const struct system *system, int32_t unknown)
{
    return system->diagonal[unknown] != 0 ? system->diagonal[unknown] : 1;
}

#endif
