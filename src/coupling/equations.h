/* One coupling as equations, which say that the sum of a row's terms is zero. Each has the id of the unknown that it
 * is to be solved for, and those with the same id on all ranks are to be summed. */
#ifndef COUPLING_EQUATIONS_H
#define COUPLING_EQUATIONS_H

#include "coupling/overlap.h"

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

/* Collective. Fills one list for each component. */
hybrid_status write_equations(const struct coupling *coupling, struct row_list *equations);

/* Collective. Solves the summed equations of one component, which lie on their directory ranks, and appends the
 * constraints there to `home`. */
hybrid_status solve_equations(const struct coupling *coupling, const struct row_list *equations, struct row_list *home);

#endif
