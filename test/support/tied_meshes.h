/* Laplace's equation on two irregular meshes of any shape of element. The first fills the unit box, and the second lies
 * beside it along x, or all around it. Both are then warped alike. */
#ifndef SUPPORT_TIED_MESHES_H
#define SUPPORT_TIED_MESHES_H

#include "base/pool.h"
#include "support/shapes.h"

struct tied_meshes {
    int dimension;
    enum shape shapes[2];
    int32_t cells[2];
    bool nested;
    bool free_walls;     /* only the two ends along x are fixed; otherwise all the outside is */
    bool two_components; /* the second is half the first, and the second mesh has them in turned axes */
    double jitter, bend; /* how far the corners and the other nodes are moved at random, in cells */
    void (*warp)(double x[3]);
    double (*field)(const double x[3], double gradient[3]); /* harmonic; gives the fixed values */
};

struct tied_errors {
    double nodal, l2, h1;
};

/* Collective. The first mesh is side 1. Each facet gets a random orientation and first corner. */
struct tied_errors tied_meshes_solve(const struct tied_meshes *meshes, const char *options);

#endif
