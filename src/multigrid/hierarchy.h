/* The levels of a multigrid. hierarchy.c builds them, and cycle.c runs through them. */
#ifndef MULTIGRID_HIERARCHY_H
#define MULTIGRID_HIERARCHY_H

#include "base/group.h"
#include "multigrid/coarsest.h"
#include "multigrid/smoother.h"
#include "multigrid/transfer.h"

enum { MAX_LEVELS = 32 };

struct level {
    struct pool pool; /* of the matrix, and of the smoother or factor */
    struct node_matrix matrix;
    bool factorized;
    struct smoother smoother;
    struct coarsest coarsest;

    /* Towards the next level. The aggregates lie in the multigrid's pool. */
    struct aggregates aggregates;
    struct pool transfer_pool;
    struct transfer transfer;

    bool two_steps;     /* each visit takes two cycles */
    struct group group; /* the ranks with nodes, for the dot products of those steps */

    double *b, *x; /* with the places that the finer level's transfer needs */
    double *work, *ghosts, *image, *second;
};

struct multigrid {
    struct pool pool, vectors;
    struct distribution finest;
    bool linear;
    int columns;
    struct multigrid_statistics statistics;
    struct level levels[MAX_LEVELS];
};

#endif
