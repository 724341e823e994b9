/* One coupling as equations, which say that the sum of a row's terms is zero. Each has the id of the unknown that it
 * is to be solved for, and those with the same id on all ranks are to be summed. */
#ifndef COUPLING_EQUATIONS_H
#define COUPLING_EQUATIONS_H

#include "coupling/surface.h"
#include "plan/options.h"

struct coupling {
    struct pool *scratch;
    const struct coupling_options *options;
    int32_t label, side, dimension, components; /* `side` is the constrained one */
    struct tiles constrained, masters;
    double *turn; /* takes a node's components on the masters' side to those on the constrained side */

    /* The unknowns of the constrained facets. Those that are not free keep their values, and get no equation. */
    struct id_map ids;
    bool *is_free;
};

/* What this rank has written for one component. A correction is to be added to the solution of the equations, and its
 * terms are values of that solution and of the masters. */
struct equations {
    struct row_list rows, corrections;
};

/* Collective. Fills the `equations` of each component. */
hybrid_status write_equations(const struct coupling *coupling, struct equations *equations);

/* Collective. Solves the equations of one component, and appends the constraints to `home` on their directory ranks. */
hybrid_status solve_equations(const struct coupling *coupling, const struct equations *equations,
                              struct row_list *home);

/* These add `weight` times component k of node a to the open row, in the constrained side's axes. */
void put_constrained(const struct coupling *coupling, const struct tile *tile, int a, int32_t k, double weight,
                     struct row_list *rows);
void put_masters(const struct coupling *coupling, const struct tile *tile, int a, int32_t k, double weight,
                 struct row_list *rows);

/* The share of each node's test function that every free node of the facet takes over; 0 for the free ones. */
void inherited_shares(const struct coupling *coupling, const struct tile *tile, int32_t k, double share[MAX_NODES]);

#endif
