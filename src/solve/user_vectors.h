/* Between the user's vectors, subdomain after subdomain and column after column, and those of a system. */
#ifndef SOLVE_USER_VECTORS_H
#define SOLVE_USER_VECTORS_H

#include "subdomain/system.h"

/* The rows of one of the user's columns on this rank. */
int64_t user_length(const struct system *system);

/* Collective. x = the sum of the user's copies. */
void user_load_sum(const struct system *system, int k, const double *user, double *x);

/* Collective. x = the mean of the user's copies; `counts` is workspace for one column. */
void user_load_mean(const struct system *system, int k, const double *user, double *counts, double *x);

/* Collective. Refuses copies of b that differ from their mean by more than rounding. */
hybrid_status user_check_same(const struct system *system, int k, const double *user, const double *mean);

/* Collective. b = the sum of the copies, or their common value if they are the `same`. */
hybrid_status user_load(const struct system *system, bool same, int k, const double *user, double *counts, double *b);

/* user_c = scale_c x_c */
void user_store(const struct system *system, int k, const double *scale, const double *x, double *user);

#endif
