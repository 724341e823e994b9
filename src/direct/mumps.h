/* One MUMPS instance in either precision. All calls are collective on its group, whose first member holds the
 * ordering. Indices start at 1, and reals are floats in single precision. */
#ifndef DIRECT_MUMPS_H
#define DIRECT_MUMPS_H

#include "direct/sparse_factor.h"

/* What an instance is given. It keeps the pointer, and reads the fields anew at each call. */
struct mumps_problem {
    struct context *ctx;
    struct group group;
    struct factor_request request;
    int32_t n;
    bool distributed; /* otherwise the first member has all the entries */
    int64_t count;
    int32_t *row, *column;
    void *value;
    int32_t *position;            /* the ordering, if `ordered`; otherwise MUMPS takes minimum fill */
    int32_t *schur_list;          /* request.schur_size unknowns */
    void *schur;                  /* by rows; the lower triangle for the symmetric kinds */
    int32_t blocks, *block_start; /* if not 0: runs of unknowns that the analysis and the ordering keep together */
    bool ordered;
    bool dense_rows; /* minimum fill takes quadratic time in them, so minimum degree replaces it */
};

/* The same on every member, but for the last two. */
struct mumps_outcome {
    double flops;         /* estimated by the analysis */
    bool columns_matched; /* the analysis moved large entries to the diagonal */
    int32_t null_pivots, negative_pivots;
    int retries;
    double bytes;
    int32_t pivots; /* the rows that this member has eliminated */
};

struct mumps;

/* Analyses the problem in a new instance, which is set as soon as there is anything to release. */
hybrid_status mumps_create(const struct mumps_problem *problem, struct mumps **mumps);

/* Pivots up to `null_pivot` count as null. They and negative ones are for the caller to judge. */
hybrid_status mumps_factorize(struct mumps *mumps, double null_pivot);

/* x = A^-1 x or A^-T x on k columns, one after the other, which the first member holds. */
hybrid_status mumps_solve(struct mumps *mumps, bool transposed, int k, void *x);

/* The same where each member gives `count` rows of the right-hand sides, and gets as many of the solution as it has
 * pivots. Those are the same rows until the next factorization, and are written to `solved`. A column of x has room for
 * MAX(pivots, 1) rows, and that is at least `count`. */
hybrid_status mumps_solve_spread(struct mumps *mumps, bool transposed, int k, void *x, int32_t count, int32_t *given,
                                 int32_t *solved);

struct mumps_outcome mumps_outcome(const struct mumps *mumps);

/* Local. The instances alive in this process; each holds three communicators. */
int mumps_instances(void);

/* Accepts NULL. */
void mumps_release(struct mumps *mumps);

/* For tests: the share of MUMPS's estimate that the first attempt at a factorization gets as workspace. */
void mumps_set_workspace_share(double share);

#endif
