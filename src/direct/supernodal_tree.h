/* The symbolic side of the supernodal Cholesky factorization, on a graph whose vertices are blocks of rows. */
#ifndef DIRECT_SUPERNODAL_TREE_H
#define DIRECT_SUPERNODAL_TREE_H

#include "ordering/fill_reducing.h"

/* Supernodes come in postorder. The last one, which may be empty, holds the vertices that are not eliminated. */
struct supernode_tree {
    int32_t count;
    int32_t *parent;                /* the last supernode is the root */
    int32_t *member_start, *member; /* each one's vertices, in the order of elimination */
    int32_t *below_start, *below;   /* the later vertices that have entries in its columns of the factor */
};

/* Local. The graph has weights. */
hybrid_status supernode_tree_create(struct pool *pool, const struct adjacency *graph, const bool *kept,
                                    struct supernode_tree *tree);

/* Local. Reorders the members of each supernode so that those below another lie together, and fill few tiles. */
hybrid_status supernode_tree_refine(struct pool *scratch, const struct adjacency *graph, struct supernode_tree *tree);

#endif
