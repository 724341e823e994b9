/* A system with its interiors eliminated: S u = g on the interface. All calls are collective. */
#ifndef SCHUR_ELIMINATION_H
#define SCHUR_ELIMINATION_H

#include "plan/plan.h"
#include "precond/unassembled_operator.h"
#include "schur/complement_cache.h"

struct elimination {
    struct pool pool;
    struct system *system;
    const struct precond_plan *precond;
    struct decomposition interface;
    struct unassembled_operator op; /* S */
    struct complement_cache *cache; /* NULL unless the complements outlive the system */
    struct complement *complements;
    struct workers workers;
    bool any_mumps; /* on this rank */
    int columns;
};

/* `cache` is borrowed, or NULL. Sets *elimination as soon as there is anything to release. */
hybrid_status elimination_create(struct system *system, struct complement_cache *cache, struct plan *plan,
                                 struct elimination **elimination);

/* The system's values have changed. */
hybrid_status elimination_update(struct elimination *elimination);

hybrid_status elimination_reserve(struct elimination *elimination, int k);

/* Local. Whether products and substitutions are those of K^T. It must be false again before an update. */
void elimination_set_transposed(const struct elimination *elimination, bool transposed);

/* Local. g_i = -K_GI K_II^-1 b_I for one part and the system's vector b, on visit.width columns. */
void elimination_condense_part(const struct elimination *elimination, struct visit visit, int k, const double *b,
                               double *g);

/* g = b_G + sum of R_i^T g_i */
void elimination_condense(const struct elimination *elimination, int k, const double *b, double *g);

/* Completes the system's vector x, whose interface rows are set: x_I = K_II^-1 (b_I - K_IG x_G). */
hybrid_status elimination_expand(const struct elimination *elimination, int k, const double *b, double *x);

/* Accepts NULL. */
void elimination_release(struct elimination *elimination);

#endif
