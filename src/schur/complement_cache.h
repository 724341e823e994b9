/* Complements that outlive a system, for subdomains that constraints have reduced. Each is computed from the
 * unconstrained matrix, with every unknown that a constraint may touch on the interface, and then serves as P^T S_i P
 * for any P. */
#ifndef SCHUR_COMPLEMENT_CACHE_H
#define SCHUR_COMPLEMENT_CACHE_H

#include "schur/complement.h"
#include "subdomain/workers.h"

struct cached_part {
    /* The owner sets these for each system, whose interior unknowns must be those of `matrix`. */
    const struct csr *matrix;
    int32_t count, *rows; /* the interface of `matrix`, by ascending id */
    const struct csr *p;  /* on all rows of `matrix`; NULL for the identity */
    const int32_t *place; /* with p: of each interior row in the reduced subdomain */
    bool current;         /* the complement has the matrix's values; the owner clears it */

    struct csr face; /* P between the two interfaces */
    bool moved;      /* its interface has changed once, so it has its own memory, which the next change frees */
    struct pool pool;
};

struct complement_cache {
    struct pool pool;
    int32_t count;
    struct cached_part *parts;
    struct complement *complements;
    struct pool *stores; /* for each thread */
    int threads;
};

/* Sets *kept as soon as there is anything to release. */
hybrid_status complement_cache_create(struct context *ctx, int32_t count, struct complement_cache **cache);

/* Accepts NULL. */
void complement_cache_release(struct complement_cache *cache);

/* Collective. Sets the faces for the reduced `interface`, and forgets the complements whose interface has changed. */
hybrid_status complement_cache_prepare(struct pool *pool, struct complement_cache *cache,
                                       const struct decomposition *interface);

/* As complement_compute, unless the part is current. `recent` is as for cut_matrix. */
hybrid_status complement_cache_compute(struct complement_cache *cache, int32_t i, struct worker *worker,
                                       enum matrix_kind kind, const struct cut *recent[RECENT_CUTS]);

/* The calls of complement.h, between reduced interfaces. */
int64_t constrained_work_size(const struct complement *c, int width);
void constrained_multiply(const struct complement *c, const struct csr *face, int width, const double *x, double *y,
                          double *work);
hybrid_status constrained_dense(const struct complement *c, const struct csr *face, bool definite, struct pool *scratch,
                                double *s);
void constrained_condense(const struct complement *c, const struct csr *face, int width, double *work, double *g);
void constrained_expand(const struct complement *c, const struct csr *face, int width, const double *u, double *work);

#endif
