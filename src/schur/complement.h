/* One subdomain with its interior eliminated: S_i = K_GG - K_GI K_II^-1 K_IG.
 *
 * A small interior has a dense factor, and S_i is then applied through that formula, which reads less than S_i itself.
 * A large one goes to MUMPS, whose S_i is stored. Widths are 1 or a multiple of 8. */
#ifndef SCHUR_COMPLEMENT_H
#define SCHUR_COMPLEMENT_H

#include "direct/local_factor.h"
#include "schur/blocks.h"

/* Starts zeroed, with `cut` and `by_mumps` set. */
struct complement {
    const struct cut *cut;
    bool by_mumps;
    bool transposed;          /* products and solves are with the transpose; false during a set-up */
    struct sliced ig, gi, gg; /* as in blocks.h; gg is unused where S_i is stored */
    struct local_factor dense;
    struct sparse_factor *mumps;
    double *stored; /* a packed triangle with half the diagonal; if unsymmetric, rows of dense_stride */
};

/* Local, and safe in threads unless by_mumps. It may be repeated with new values. Only a matrix without an interface
 * may have a semidefinite interior: otherwise HYBRID_SINGULAR is returned, and no failure is recorded. */
hybrid_status complement_compute(struct pool *pool, struct pool *scratch, const struct csr *a, enum matrix_kind kind,
                                 struct complement *c);

/* Doubles of workspace for the calls that take `work`. */
int64_t complement_work_size(const struct complement *c, int width);

/* y = S_i x; safe in threads. */
void complement_multiply(const struct complement *c, int width, const double *x, double *y, double *work);

/* S_i with rows of dense_stride, zero beyond its last column; safe in threads. */
hybrid_status complement_dense(const struct complement *c, struct pool *scratch, double *s);

/* Both find f_I at the start of `work`, and are safe in threads unless by_mumps.
 * g = -K_GI K_II^-1 f_I; and f_I is replaced by u_I = K_II^-1 (f_I - K_IG u). */
void complement_condense(const struct complement *c, int width, double *work, double *g);
void complement_expand(const struct complement *c, int width, const double *u, double *work);

/* The bytes that complement_multiply reads. */
double complement_bytes(const struct complement *c);

void complement_release(struct complement *c);

#endif
