/* A definite matrix in disguise: negated, with its rows scaled, nearly symmetric, or bordered by a few dense rows.
 * Methods then work on the plain matrix behind it, and the residual is still that of the matrix as given. All calls are
 * collective. */
#ifndef SOLVE_DISGUISE_H
#define SOLVE_DISGUISE_H

#include "matrix/vector_store.h"
#include "precond/method.h"
#include "solve/border.h"

struct disguise {
    struct pool pool;
    struct system *given;
    struct system *plain; /* diag(scale) K without the border, on the same layout */
    struct subdomain *subdomains;
    double *scale;
    bool rescaled, negated; /* the scales differ in size; some are negative */
    struct border border;
    struct vector_store vectors;
    double *b;
};

/* For a surveyed system. Sets *disguise to NULL unless it finds one. */
hybrid_status disguise_find(struct system *given, struct disguise **disguise);

/* Takes the system's new values, or clears *valid if the disguise must be found anew. */
hybrid_status disguise_refresh(struct disguise *disguise, bool *valid);

/* What was undone, as the start of a sentence. */
const char *disguise_description(const struct disguise *disguise);

/* A method has been set up on the plain system. Solves for what the border needs. */
hybrid_status disguise_prepare(struct disguise *disguise, const struct method *method, void *state);

/* As the `solve` of that method, on the given system or its transpose. convergence->transposed is for the method
 * alone. */
hybrid_status disguise_solve(struct disguise *disguise, bool transposed, const struct method *method, void *state,
                             struct convergence *convergence, const double *b, double *x);

/* Accepts NULL. */
void disguise_release(struct disguise *disguise);

#endif
