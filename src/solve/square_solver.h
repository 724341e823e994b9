/* Solves a square system to the user's tolerance: it picks and sets up a method, keeps it across new values, and
 * judges it by the recomputed residual. All calls are collective. */
#ifndef SOLVE_SQUARE_SOLVER_H
#define SOLVE_SQUARE_SOLVER_H

#include "api/handle.h"
#include "matrix/vector_store.h"
#include "plan/choice.h"

struct engine {
    struct pool pool;
    hybrid_solver *solver;
    struct system *system;
    struct choice choice;
    void *state; /* the method's */

    bool stale;           /* the preconditioner was built for earlier values */
    int fresh_iterations; /* of the last solve with one that was not; 0 if there was none */
    int last_iterations;

    struct vector_store vectors;
    double *b, *x, *r, *trial;
};

/* The subdomains are borrowed. Sets *engine as soon as there is anything to release. */
hybrid_status engine_create(hybrid_solver *solver, int32_t count, const struct subdomain *subdomains,
                            struct engine **engine);

/* The subdomains' values have changed. */
hybrid_status engine_update(struct engine *engine);

/* As hybrid_solve, on the engine's subdomains. */
hybrid_status engine_solve(struct engine *engine, int32_t rhs_count, const double *b, double *x);

/* Accepts NULL. */
void engine_release(struct engine *engine);

/* After the method has stalled or failed in a solve: renews a stale preconditioner, or else moves on to the next
 * method. Returns false if there is neither; otherwise the context holds the outcome of the new set-up. */
bool engine_recover(struct engine *engine, const char *setback);

/* The iterations that the method may take before engine_recover is due; 0 for any number. */
int engine_patience(const struct engine *engine);

/* The front of input that is a square system as it stands. */
extern const struct front square_front;

#endif
