/* Complements that outlive a system, for subdomains that constraints have folded. Each is computed from the unfolded
 * matrix, with every unknown that a constraint may touch on the interface, and then serves as P^T S_i P for any P. */
#ifndef SCHUR_COMPLEMENT_CACHE_H
#define SCHUR_COMPLEMENT_CACHE_H

#include "subdomain/workers.h"
#include "schur/complement.h"

struct kept_part {
    /* The owner sets these for each system, whose interior unknowns must be those of `matrix`. */
    const struct csr *matrix;
    int32_t count, *rows; /* the interface of `matrix`, by ascending id */
    const struct csr *p;  /* on all rows of `matrix`; NULL for the identity */
    const int32_t *place; /* with p: of each interior row in the folded subdomain */
    bool current;         /* the complement has the matrix's values; the owner clears it */

    struct csr face; /* P between the two interfaces */
    bool moved;      /* its interface has changed once, so it has its own memory, which the next change frees */
    struct pool pool;
};

struct kept {
    struct pool pool;
    int32_t count;
    struct kept_part *parts;
    struct complement *complements;
    struct pool *stores; /* for each thread */
    int threads;
};

/* Sets *kept as soon as there is anything to release. */
hybrid_status kept_create(struct context *ctx, int32_t count, struct kept **kept);

/* Accepts NULL. */
void kept_release(struct kept *kept);

/* Collective. Sets the faces for the folded `interface`, and forgets the complements whose interface has changed. */
hybrid_status kept_prepare(struct pool *pool, struct kept *kept, const struct decomposition *interface);

/* As complement_compute, unless the part is current. `recent` is as for cut_matrix. */
hybrid_status kept_compute(struct kept *kept, int32_t i, struct worker *worker, enum matrix_kind kind,
                           const struct cut *recent[RECENT_CUTS]);

/* The calls of complement.h, between folded interfaces. */
int64_t folded_work_size(const struct complement *c, int width);
void folded_multiply(const struct complement *c, const struct csr *face, int width, const double *x, double *y,
                     double *work);
hybrid_status folded_dense(const struct complement *c, const struct csr *face, bool definite, struct pool *scratch,
                           double *s);
void folded_condense(const struct complement *c, const struct csr *face, int width, double *work, double *g);
void folded_expand(const struct complement *c, const struct csr *face, int width, const double *u, double *work);

#endif
