/* A hand-written part of the library, and the outside library that could do its job. */
#ifndef BENCH_COMPONENT_H
#define BENCH_COMPONENT_H

#include "ordering/fill_reducing.h"

/* Only `own` and `library` are timed. They leave their result in the task, and any failure in the context. */
struct component {
    const char *name;
    void *(*prepare)(struct pool *pool); /* returns the task */
    hybrid_status (*own)(void *task, struct pool *scratch), (*library)(void *task, struct pool *scratch);
    double (*outcome)(const void *task); /* one number that sums up the last result */
    double agreement;                    /* the relative difference allowed between the two outcomes */
};

extern const struct component kernels_component, cholesky_component, clusters_component, grid_component,
    eigen_component, pools_component;

/* Nodes in a box, each coupled to the 26 around it, with `block` rows a node. */
struct box {
    int32_t side[3], block;
    double shift;
};

/* The lower triangle of L (x) C + shift I, where L is the graph Laplacian over 26, and C is dense and definite with a
 * unit diagonal. */
hybrid_status box_matrix(struct pool *pool, struct box box, struct csr *a);

/* The graph of the nodes, weighted by their rows. */
hybrid_status box_graph(struct pool *pool, struct box box, struct adjacency *graph);

/* box_matrix in full, with rows of dense_stride. NULL on failure. */
double *box_dense(struct pool *pool, struct box box);

#endif
