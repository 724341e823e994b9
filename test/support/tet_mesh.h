/* Graded, irregular tetrahedral meshes of the unit cube. */
#ifndef SUPPORT_TET_MESH_H
#define SUPPORT_TET_MESH_H

#include <stdint.h>

struct tet_mesh {
    int32_t node_count, cell_count;
    double (*position)[3]; /* x ascends, so the nodes on x = 0 come first */
    int32_t (*cell)[4];
};

/* No edge is longer than `size` at the corner (1, 1, 1), or than size / grading at the origin. There are about
 * 11 / size^3 nodes with a grading of 1, and 45 / size^3 with 3. The same arguments give the same mesh on every rank.
 * All memory is test_pool's. */
struct tet_mesh tet_mesh_create(double size, double grading, uint64_t seed);

/* The volume of a cell, and the gradients of its four linear shape functions. */
double tet_gradients(const struct tet_mesh *mesh, int32_t cell, double gradient[4][3]);

#endif
