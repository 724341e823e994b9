/* The cube starts as six tetrahedra. Each is split at a random point near the middle of its longest edge, until all
 * edges are short enough. The choice of edge and point depends on the edges alone, so two cells split their common face
 * alike, and the mesh conforms. */
#include "support/tet_mesh.h"

#include "base/lists.h"
#include "base/random.h"
#include "support/check.h"

#include <math.h>

static const double JITTER = 0.1; /* how far from the middle an edge may be split, as a part of its length */

/* A node that splits an edge is in the list of that edge's later end. */
struct node {
    double position[3];
    int32_t earlier_end, first_split, next_split; /* 0 ends a list */
};

struct refiner {
    double size, grading;
    uint64_t seed;
    struct node *nodes;
    int64_t node_capacity, cell_capacity;
    struct tet_mesh mesh;
};

/* The length of an edge over the length allowed at its middle. */
static double relative_length(const struct refiner *refiner, int32_t a, int32_t b)
{
    const double *p = refiner->nodes[a].position, *q = refiner->nodes[b].position;
    double square = 0, mean_coordinate = 0;
    for (int d = 0; d < 3; d++) {
        square += (p[d] - q[d]) * (p[d] - q[d]);
        mean_coordinate += (p[d] + q[d]) / 6;
    }
    return sqrt(square) / (refiner->size * (mean_coordinate + (1 - mean_coordinate) / refiner->grading));
}

static int32_t add_node(struct refiner *refiner, struct node node)
{
    refiner->nodes =
        pool_grow(test_pool, refiner->nodes, &refiner->node_capacity, refiner->mesh.node_count + 1, sizeof node);
    refiner->nodes[refiner->mesh.node_count] = node;
    return refiner->mesh.node_count++;
}

static int32_t splitting_node(struct refiner *refiner, int32_t earlier, int32_t later)
{
    const struct node a = refiner->nodes[earlier], b = refiner->nodes[later];
    for (int32_t split = b.first_split; split; split = refiner->nodes[split].next_split)
        if (refiner->nodes[split].earlier_end == earlier)
            return split;
    const double t = 0.5 + JITTER * random_signed(hash64(refiner->seed) + (uint64_t)refiner->mesh.node_count);
    struct node node = {.earlier_end = earlier, .next_split = b.first_split};
    for (int d = 0; d < 3; d++)
        node.position[d] = a.position[d] + t * (b.position[d] - a.position[d]);
    const int32_t added = add_node(refiner, node);
    return refiner->nodes[later].first_split = added;
}

/* The corners are sorted, so that all cells break a tie between two edges alike. */
static void refine(struct refiner *refiner, int32_t corner[4])
{
    sort_indices(4, corner);
    int ends[2] = {0, 0};
    double longest = 1;
    for (int i = 0; i < 4; i++)
        for (int j = i + 1; j < 4; j++) {
            const double length = relative_length(refiner, corner[i], corner[j]);
            if (length > longest)
                longest = length, ends[0] = i, ends[1] = j;
        }
    struct tet_mesh *mesh = &refiner->mesh;
    if (ends[0] == ends[1]) {
        mesh->cell =
            pool_grow(test_pool, mesh->cell, &refiner->cell_capacity, mesh->cell_count + 1, sizeof *mesh->cell);
        memcpy(mesh->cell[mesh->cell_count++], corner, sizeof *mesh->cell);
        return;
    }
    const int32_t middle = splitting_node(refiner, corner[ends[0]], corner[ends[1]]);
    for (int half = 0; half < 2; half++) {
        int32_t child[4] = {corner[0], corner[1], corner[2], corner[3]};
        child[ends[half]] = middle;
        refine(refiner, child);
    }
}

static void number_along_x(const struct node *nodes, struct tet_mesh *mesh)
{
    struct keyed *order = TAKE(test_pool, mesh->node_count, struct keyed);
    int32_t *number = TAKE(test_pool, mesh->node_count, int32_t);
    for (int32_t i = 0; i < mesh->node_count; i++)
        order[i] = (struct keyed){(int64_t)ldexp(nodes[i].position[0], 60), i};
    sort_keyed(mesh->node_count, order);
    mesh->position = pool_take(test_pool, mesh->node_count, sizeof *mesh->position);
    for (int32_t i = 0; i < mesh->node_count; i++) {
        number[order[i].value] = i;
        copy_doubles(3, nodes[order[i].value].position, mesh->position[i]);
    }
    for (int32_t c = 0; c < mesh->cell_count; c++)
        for (int a = 0; a < 4; a++)
            mesh->cell[c][a] = number[mesh->cell[c][a]];
}

struct tet_mesh tet_mesh_create(double size, double grading, uint64_t seed)
{
    struct refiner refiner = {.size = size, .grading = grading, .seed = seed};
    for (int corner = 0; corner < 8; corner++)
        add_node(&refiner, (struct node){.position = {corner & 1, corner >> 1 & 1, corner >> 2}});
    for (int first = 0; first < 3; first++)
        for (int second = 0; second < 3; second++)
            if (first != second)
                refine(&refiner, (int32_t[]){0, 1 << first, 1 << first | 1 << second, 7});
    number_along_x(refiner.nodes, &refiner.mesh);
    return refiner.mesh;
}

double tet_gradients(const struct tet_mesh *mesh, int32_t cell, double gradient[4][3])
{
    double edge[3][3], determinant = 0;
    for (int a = 0; a < 3; a++)
        for (int d = 0; d < 3; d++)
            edge[a][d] = mesh->position[mesh->cell[cell][a]][d] - mesh->position[mesh->cell[cell][3]][d];
    for (int a = 0; a < 3; a++)
        for (int d = 0; d < 3; d++) {
            const double *u = edge[(a + 1) % 3], *v = edge[(a + 2) % 3];
            gradient[a][d] = u[(d + 1) % 3] * v[(d + 2) % 3] - u[(d + 2) % 3] * v[(d + 1) % 3];
        }
    for (int d = 0; d < 3; d++)
        determinant += edge[0][d] * gradient[0][d];
    for (int d = 0; d < 3; d++) {
        gradient[3][d] = 0;
        for (int a = 0; a < 3; a++)
            gradient[3][d] -= gradient[a][d] /= determinant;
    }
    return fabs(determinant) / 6;
}
