/* Nodes are named by their place in a lattice of half cells. */
#include "support/tied_meshes.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "base/random.h"
#include "coupling/facet.h"
#include "support/check.h"

#include <math.h>

enum { LATTICE = 1024, MOST_FACES = 6 };

struct node {
    int32_t at[3];
};

struct mesh {
    const struct tied_meshes *meshes;
    int number, components;
    int32_t steps; /* of the lattice, to a unit of length */
    enum shape shape;
    struct reference_element reference;

    /* This rank's part. */
    int32_t elements;
    struct node (*nodes)[MOST_NODES];
    struct id_map ids;
    int64_t first; /* in b and x */
};

static int64_t key_of(const struct mesh *mesh, struct node node)
{
    int64_t key = mesh->number;
    for (int d = 0; d < 3; d++)
        key = key * LATTICE + node.at[d] + 2;
    return key;
}

static bool is_outside(const struct mesh *mesh, struct node node, int d)
{
    if (mesh->meshes->nested)
        return node.at[d] < -1 || node.at[d] > mesh->steps + 1;
    return node.at[d] == 0 || node.at[d] == (d == 0 ? 2 : 1) * mesh->steps;
}

/* -1 if it is fixed. */
static int64_t id_of(const struct mesh *mesh, struct node node, int k)
{
    for (int d = 0; d < (mesh->meshes->free_walls ? 1 : mesh->meshes->dimension); d++)
        if (is_outside(mesh, node, d))
            return -1;
    return key_of(mesh, node) * mesh->components + k;
}

/* No node leaves the outside, or a plane at a multiple of one half. */
static double moved(const struct mesh *mesh, struct node node, int d, double by)
{
    const bool stays = is_outside(mesh, node, d) || 2 * node.at[d] % mesh->steps == 0;
    return stays ? 0 : 2 * by * random_signed((uint64_t)(3 * key_of(mesh, node) + d)) / mesh->steps;
}

/* A middle node starts from the mean of the corners around it: all those of a brick, or the two of a diagonal. */
static void position(const struct mesh *mesh, struct node node, double x[3])
{
    const int corners = is_simplex(mesh->shape) ? 2 : 8;
    const bool middle = (node.at[0] | node.at[1] | node.at[2]) & 1;
    for (int d = 0; d < 3; d++) {
        x[d] = (double)node.at[d] / mesh->steps + (middle ? moved(mesh, node, d, mesh->meshes->bend) : 0);
        for (int c = 0; c < corners; c++) {
            struct node corner = node;
            for (int e = 0; e < 3; e++)
                corner.at[e] += (node.at[e] & 1) * ((corners == 2 ? c : c >> e & 1) ? 1 : -1);
            x[d] += moved(mesh, corner, d, mesh->meshes->jitter) / corners;
        }
    }
    if (mesh->meshes->warp)
        mesh->meshes->warp(x);
}

static const double axes[2][4] = {{1, 0, 0, 1}, {0.6, -0.8, 0.8, 0.6}};

static double exact_value(const struct mesh *mesh, struct node node, int k)
{
    double x[3], gradient[3];
    position(mesh, node, x);
    const double *own = axes[mesh->number];
    return mesh->meshes->field(x, gradient) * (mesh->components == 1 ? 1 : own[k] + own[2 + k] / 2);
}

static void add_cell(struct mesh *mesh, struct node origin)
{
    static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
    const int pieces = !is_simplex(mesh->shape) ? 1 : mesh->meshes->dimension == 2 ? 2 : 6;
    for (int p = 0; p < pieces; p++, mesh->elements++)
        for (int a = 0; a < mesh->reference.nodes; a++) {
            struct node *node = &mesh->nodes[mesh->elements][a];
            *node = origin;
            for (int d = 0; d < 3; d++)
                node->at[orders[p][d]] += mesh->reference.half_steps[a][d];
            for (int k = 0; k < mesh->components && id_of(mesh, *node, k) >= 0; k++)
                id_map_add(&mesh->ids, id_of(mesh, *node, k));
        }
}

/* Each rank takes a run of cells. */
static void make_mesh(struct pool *pool, const struct tied_meshes *meshes, int number, struct mesh *mesh)
{
    *mesh = (struct mesh){meshes, number, 1 + meshes->two_components, 2 * meshes->cells[number],
                          .shape = meshes->shapes[number]};
    make_reference_element(meshes->dimension, mesh->shape, &mesh->reference);
    const bool around = number == 1 && meshes->nested;
    const int32_t across = meshes->cells[number] + 2 * around;
    const int32_t cells = across * across * (meshes->dimension == 3 ? across : 1);
    mesh->nodes = pool_take(pool, 6 * (int64_t)cells, sizeof *mesh->nodes);
    CHECK_OK(id_map_create(pool, 2 * MOST_NODES * (int64_t)cells, &mesh->ids));
    for (int32_t cell = 0; cell < cells; cell++) {
        struct node origin = {{0}};
        bool in_hole = around;
        for (int32_t d = 0, rest = cell; d < meshes->dimension; d++, rest /= across) {
            origin.at[d] = 2 * (rest % across - around) + (d == 0 && number == 1 && !around ? mesh->steps : 0);
            in_hole &= origin.at[d] >= 0 && origin.at[d] < mesh->steps;
        }
        if (!in_hole && (cell * test_ctx->size / cells + number) % test_ctx->size == test_ctx->rank)
            add_cell(mesh, origin);
    }
}

struct gauss_point {
    double weight, x[3], slope[MOST_NODES][3];
};

static void map_point(const struct mesh *mesh, double x[MOST_NODES][3], int q, struct gauss_point *point)
{
    const struct reference_element *reference = &mesh->reference;
    double tangent[3][3] = {{0}, {0}, {0, 0, mesh->meshes->dimension == 2}}, cofactor[3][3];
    *point = (struct gauss_point){0};
    for (int a = 0; a < reference->nodes; a++)
        for (int d = 0; d < 3; d++) {
            point->x[d] += reference->value[q][a] * x[a][d];
            for (int r = 0; r < 3; r++)
                tangent[r][d] += reference->slope[q][a][r] * x[a][d];
        }
    for (int r = 0; r < 3; r++)
        cross3(tangent[(r + 1) % 3], tangent[(r + 2) % 3], cofactor[r]);
    const double determinant = dot3(tangent[0], cofactor[0]);
    point->weight = reference->weight[q] * fabs(determinant);
    for (int a = 0; a < reference->nodes; a++)
        for (int d = 0; d < 3; d++)
            for (int r = 0; r < 3; r++)
                point->slope[a][d] += reference->slope[q][a][r] * cofactor[r][d] / determinant;
}

static void element_matrix(const struct mesh *mesh, int32_t e, double matrix[MOST_NODES][MOST_NODES])
{
    double x[MOST_NODES][3];
    struct gauss_point point;
    for (int a = 0; a < mesh->reference.nodes; a++)
        position(mesh, mesh->nodes[e][a], x[a]);
    for (int q = 0; q < mesh->reference.points; q++) {
        map_point(mesh, x, q, &point);
        for (int a = 0; a < mesh->reference.nodes; a++)
            for (int c = 0; c < mesh->reference.nodes; c++)
                matrix[a][c] += point.weight * dot3(point.slope[a], point.slope[c]);
    }
}

static int32_t unknown_of(const struct mesh *mesh, struct node node, int k)
{
    const int64_t id = id_of(mesh, node, k);
    return id < 0 ? -1 : id_map_find(&mesh->ids, id);
}

static void add_mesh(struct pool *pool, const struct mesh *mesh, hybrid_solver *solver, double *b)
{
    const int n = mesh->reference.nodes, components = mesh->components;
    const int64_t most = (int64_t)mesh->elements * n * n * components;
    int32_t count = 0, *rows = TAKE(pool, most, int32_t), *columns = TAKE(pool, most, int32_t);
    double *values = TAKE(pool, most, double);
    for (int32_t e = 0; e < mesh->elements; e++) {
        double matrix[MOST_NODES][MOST_NODES] = {{0}};
        element_matrix(mesh, e, matrix);
        for (int v = 0; v < n * components; v++) {
            const int32_t column = unknown_of(mesh, mesh->nodes[e][v / components], v % components);
            const double fixed = column < 0 ? exact_value(mesh, mesh->nodes[e][v / components], v % components) : 0;
            for (int a = 0; a < n; a++) {
                rows[count] = unknown_of(mesh, mesh->nodes[e][a], v % components);
                if (rows[count] < 0)
                    continue;
                b[rows[count]] -= matrix[a][v / components] * fixed;
                columns[count] = column;
                values[count] = matrix[a][v / components];
                count += column >= 0;
            }
        }
    }
    if (mesh->ids.count > 0)
        CHECK_DONE(solver,
                   hybrid_add_triplets(solver, mesh->ids.count, mesh->ids.ids, count, rows, columns, values, 0));
}

/* The corners that element e has on one face of the unit box, in order around it. */
static int corners_on_face(const struct mesh *mesh, int32_t e, int face, struct node *corners)
{
    int count = 0;
    for (int a = 0; a < mesh->reference.nodes; a++) {
        const struct node node = mesh->nodes[e][a];
        bool on_face = node.at[face / 2] == face % 2 * mesh->steps;
        for (int d = 0; d < 3; d++)
            on_face &= node.at[d] % 2 == 0 && node.at[d] >= 0 && node.at[d] <= mesh->steps;
        if (on_face)
            corners[count++] = node;
    }
    if (count == 4)
        memcpy(corners + 2, (struct node[]){corners[3], corners[2]}, 2 * sizeof *corners);
    return count;
}

static struct node between(struct node a, struct node b)
{
    return (struct node){{(a.at[0] + b.at[0]) / 2, (a.at[1] + b.at[1]) / 2, (a.at[2] + b.at[2]) / 2}};
}

/* Returns the number of nodes; 0 if the element has no facet there. Both orders of the middle nodes occur. */
static int facet_nodes(const struct mesh *mesh, int32_t e, int face, struct node nodes[MAX_NODES])
{
    struct node corners[4];
    const int n = corners_on_face(mesh, e, face, corners), middles = mesh->shape <= BRICK ? 0 : n == 2 ? 1 : n;
    if (n < (mesh->meshes->dimension == 3 && !is_simplex(mesh->shape) ? 4 : mesh->meshes->dimension))
        return 0;
    const int chance = (int)(hash64((uint64_t)(key_of(mesh, corners[0]) + 7 * key_of(mesh, corners[n - 1]))) % 48);
    const int step = chance % 2 ? 1 : n - 1, start = chance / 4;
    const bool alternating = middles > 0 && chance / 2 % 2;
    for (int c = 0; c < n; c++) {
        const struct node corner = corners[(start + c * step) % n];
        nodes[alternating ? 2 * c : c] = corner;
        if (c < middles)
            nodes[alternating ? 2 * c + 1 : n + c] = between(corner, corners[(start + (c + 1) * step) % n]);
    }
    if (n < 4 || mesh->shape != QUADRATIC_BRICK)
        return n + middles;
    nodes[8] = between(corners[0], corners[2]);
    return 9;
}

static void set_side(struct pool *pool, const struct mesh *mesh, hybrid_solver *solver)
{
    const int dimension = mesh->meshes->dimension, n = mesh->components;
    const int64_t most = (int64_t)mesh->elements * MOST_FACES * MAX_NODES + 3;
    int32_t count = 0, facets = 0, *starts = ZEROS(pool, most, int32_t), *numbers = TAKE(pool, most, int32_t);
    int64_t *ids = TAKE(pool, most * n, int64_t);
    double *x = TAKE(pool, most * 3, double), *values = TAKE(pool, most * n, double);
    for (int32_t f = 0; f < mesh->elements * MOST_FACES; f++) {
        struct node nodes[MAX_NODES];
        const int face = f % MOST_FACES, tied = mesh->meshes->nested ? face < 2 * dimension : face == 1;
        const int size = tied ? facet_nodes(mesh, f / MOST_FACES, face, nodes) : 0;
        for (int a = 0; a < size; a++, count++) {
            numbers[count] = count;
            position(mesh, nodes[a], x + (int64_t)count * dimension);
            for (int k = 0; k < n; k++) {
                ids[count * n + k] = id_of(mesh, nodes[a], k);
                values[count * n + k] = exact_value(mesh, nodes[a], k);
            }
        }
        facets += size > 0;
        starts[facets] = count;
    }
    CHECK_DONE(solver, hybrid_set_surface(solver, 0, 1 + mesh->number, dimension, count, x, n, ids, values, facets,
                                          starts, numbers, n == 2 ? axes[mesh->number] : NULL, 0));
}

/* The integrals are squared, and are meant for one component. */
static void add_errors(const struct mesh *mesh, int32_t e, const double *solution, struct tied_errors *errors)
{
    double x[MOST_NODES][3], u[MOST_NODES];
    for (int a = 0; a < mesh->reference.nodes; a++) {
        position(mesh, mesh->nodes[e][a], x[a]);
        for (int k = 0; k < mesh->components; k++) {
            const int32_t unknown = unknown_of(mesh, mesh->nodes[e][a], k);
            const double exact = exact_value(mesh, mesh->nodes[e][a], k);
            u[a] = unknown < 0 ? exact : solution[unknown];
            errors->nodal = isfinite(u[a]) ? fmax(errors->nodal, fabs(u[a] - exact)) : INFINITY;
        }
    }
    for (int q = 0; q < mesh->reference.points; q++) {
        struct gauss_point point;
        map_point(mesh, x, q, &point);
        double gradient[3] = {0}, error = mesh->meshes->field(point.x, gradient);
        for (int a = 0; a < mesh->reference.nodes; a++) {
            error -= u[a] * mesh->reference.value[q][a];
            for (int d = 0; d < 3; d++)
                gradient[d] -= u[a] * point.slope[a][d];
        }
        errors->l2 += point.weight * error * error;
        for (int d = 0; d < mesh->meshes->dimension; d++)
            errors->h1 += point.weight * gradient[d] * gradient[d];
    }
}

struct tied_errors tied_meshes_solve(const struct tied_meshes *meshes, const char *options)
{
    struct pool pool = {.ctx = test_ctx};
    struct mesh *mesh = TAKE(&pool, 2, struct mesh);
    hybrid_solver *solver = NULL;
    make_mesh(&pool, meshes, 0, &mesh[0]);
    make_mesh(&pool, meshes, 1, &mesh[1]);
    mesh[1].first = mesh[0].ids.count;
    double *b = ZEROS(&pool, mesh[1].first + mesh[1].ids.count, double);
    double *x = TAKE(&pool, mesh[1].first + mesh[1].ids.count, double);
    CHECK_DONE(solver, hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    for (int m = 0; m < 2; m++) {
        add_mesh(&pool, &mesh[m], solver, b + mesh[m].first);
        set_side(&pool, &mesh[m], solver);
    }
    CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
    hybrid_destroy(&solver);
    struct tied_errors errors = {0};
    for (int m = 0; m < 2; m++)
        for (int32_t e = 0; e < mesh[m].elements; e++)
            add_errors(&mesh[m], e, x + mesh[m].first, &errors);
    pool_release(&pool);
    return (struct tied_errors){comm_max(test_ctx, errors.nodal), sqrt(comm_sum(test_ctx, errors.l2)),
                                sqrt(comm_sum(test_ctx, errors.h1))};
}
