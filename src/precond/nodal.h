/* The block diagonal of a matrix, one block for each node: the ids with the same quotient by `size`. A node may lack
 * components, as where they are prescribed. */
#ifndef PRECOND_NODAL_H
#define PRECOND_NODAL_H

#include "subdomain/layout.h"

enum { MAX_NODE_SIZE = 32 };

struct nodal {
    const struct layout *layout;
    int size;
    int32_t *member; /* [u * size + c]: component c of u's node, or -1 */
    double *value;   /* [u * size + c]: the entry between the two */
};

/* Collective. Refuses a node of which a rank holds only a part. */
hybrid_status nodal_create(struct pool *pool, struct layout *layout, int size, struct nodal *nodal);

/* Local. Inverts the blocks in place, after giving `fixed` unknowns (may be NULL) rows and columns of the identity.
 * HYBRID_SINGULAR names an id of a singular block. */
hybrid_status nodal_invert(struct nodal *nodal, const bool *fixed);

/* Local. y = D x or D^T x on k columns */
void nodal_multiply(const struct nodal *nodal, bool transposed, int k, const double *x, double *y);

#endif
