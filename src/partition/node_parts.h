/* Assigns the unknowns of one subdomain to parts, those of a node to the same one. Local. */
#ifndef PARTITION_NODE_PARTS_H
#define PARTITION_NODE_PARTS_H

#include "partition/grid.h"

/* What the pattern tells of the mesh behind the first n rows and columns of a matrix. */
struct mesh {
    const struct csr *matrix;
    int32_t n;
    bool vector_valued; /* most nodes have several unknowns */
    bool is_grid;
    struct grid grid;
};

hybrid_status describe_mesh(struct pool *scratch, const struct csr *a, int32_t n, struct mesh *mesh);

/* `part` has a value for every row of the matrix. The rows past mesh->n get `count`, which stands for no part. */
struct node_parts {
    int32_t count, *part;
    bool boxes;
};

/* Into `count` parts, or as many as there are nodes if that is fewer; none is empty. */
hybrid_status cut_into_count(struct pool *scratch, const struct mesh *mesh, int32_t count, struct node_parts *parts);

/* Into parts of the size at which dense elimination is cheapest. Some may be empty. */
hybrid_status cut_into_small_parts(struct pool *scratch, const struct mesh *mesh, struct node_parts *parts);

#endif
