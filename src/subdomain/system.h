/* The square system that the methods solve: subdomains, who shares what, and the kind of matrix. */
#ifndef SUBDOMAIN_SYSTEM_H
#define SUBDOMAIN_SYSTEM_H

#include "plan/choices.h"
#include "subdomain/decomposition.h"
#include "subdomain/subdomain.h"

#define WEAK_DIAGONAL 1e-6

struct system {
    struct pool pool;
    struct context *ctx;
    int32_t count;
    const struct subdomain *subdomains; /* borrowed; their values may change between set-ups */
    struct layout layout;               /* vectors of the system are blocks over layout.space */
    struct decomposition whole;
    bool derived;               /* made from another system, whose fixed unknowns are loose already */
    bool algebraic_splitting;   /* the matrices were cut entry by entry, and need not be semidefinite */
    bool fixes_empty_rows;      /* an unknown with neither row nor column is fixed, at zero */
    double tolerated_asymmetry; /* relative; 0 for that of rounding */

    /* Set by system_examine. */
    struct pool examined;
    enum matrix_kind kind; /* MATRIX_SPD is a presumption until a factorization has confirmed it */
    /* What methods work on: the subdomains' matrices with the fixed unknowns cut loose. They are all `symmetric`
     * unless the kind is MATRIX_GENERAL, where any may be. A new examination moves their arrays, and changes their
     * patterns only if it raises pattern_version. */
    struct csr *matrices;
    bool symmetric, has_matrices; /* as found; `matrices` are those of the present values */
    int pattern_version;
    uint64_t pattern_hash;
    double *diagonal;   /* of K as given */
    bool weak_diagonal; /* on some rank, at most WEAK_DIAGONAL times the rest of its row */
    /* Unknowns whose row imposes their value, by a huge diagonal or by having nothing else. Methods are given a zero
     * right-hand side there, and what they return there is ignored. */
    int32_t fixed_count, *fixed;
    double loose_diagonal;       /* what the matrices have there */
    bool any_fixed;              /* on any rank */
    int32_t empty_count, *empty; /* the rows without an entry, if fixes_empty_rows */
    bool any_empty;
    int fixed_sweeps; /* Jacobi steps that solve the fixed rows to rounding, since they may touch each other */
    /* NULL unless some rank has a penalty too weak to fix its unknown. Such a row's b_i is the penalty times the value,
     * and counts with the weight (rest of the row) / diagonal, which leaves the load that it puts on the others. */
    double *load_weights;
};

/* Collective. Finds the shared unknowns. */
hybrid_status system_create(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                            struct system **system);

/* Collective. The same, and the `exposed` ids of these subdomains are on the interface even if nothing shares them. */
hybrid_status system_create_exposing(struct context *ctx, int32_t count, const struct subdomain *subdomains,
                                     int64_t exposed_count, const int64_t *exposed, struct system **system);

/* Collective, and due again whenever values change. Finds the fixed unknowns and the kind of matrix. `declared` is a
 * value of --matrix; a matrix that plainly contradicts it is refused. */
hybrid_status system_examine(struct system *system, enum matrix_choice declared);

/* Collective. Its two halves: all but `matrices`, which may cost two copies, and those, unless they are there. */
hybrid_status system_survey(struct system *system, enum matrix_choice declared);
hybrid_status system_make_matrices(struct system *system);

/* Local. */
bool system_is_fixed(const struct system *system, int32_t unknown);

/* Accepts NULL. */
void system_release(struct system *system);

/* Collective. Room for products with k columns. */
hybrid_status system_reserve(struct system *system, int k);

/* Collective. y = K x with the methods' matrices; the `apply` of a linear_operator whose state is the system. */
void system_multiply(void *system, int k, const double *x, double *y);

/* Collective. The same with K^T. */
void system_multiply_transposed(void *system, int k, const double *x, double *y);

/* Collective. y = K x or K^T x with the matrices as given. */
void system_multiply_given(struct system *system, bool transposed, int k, const double *x, double *y);

#endif
