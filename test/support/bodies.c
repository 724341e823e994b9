#include "support/bodies.h"

#include "base/comm.h"
#include "support/check.h"

#include <math.h>

enum { MOST_ORDER = 24 };

/* The cells of one subdomain. */
struct block {
    const struct assembly *assembly;
    const struct body *body;
    int32_t low[3], cells[3], nodes[3];
    int32_t n, *unknown; /* for each node and component; -1 if it is removed */
};

/* A Gauss point of a cell, or of one of its faces. */
struct point {
    double x[3], weight, shape[8], slope[8][3];
};

static int32_t volume(const int32_t size[3])
{
    return size[0] * size[1] * size[2];
}

static void unravel(int32_t index, const int32_t size[3], int32_t at[3])
{
    at[0] = index % size[0];
    at[1] = index / size[0] % size[1];
    at[2] = index / size[0] / size[1];
}

static void position(const struct block *block, int32_t node, double x[3])
{
    int32_t at[3];
    unravel(node, block->nodes, at);
    for (int d = 0; d < 3; d++)
        x[d] = block->body->origin[d] + (double)(block->low[d] + at[d]) / MAX(block->body->cells[d], 1);
}

static int64_t id_of(const struct block *block, int32_t node, int k)
{
    int32_t at[3];
    int64_t id = 0;
    unravel(node, block->nodes, at);
    for (int d = 2; d >= 0; d--)
        id = id * (block->body->cells[d] + 1) + block->low[d] + at[d];
    return (block->body - block->assembly->bodies) * (int64_t)BODY_IDS + id * block->assembly->components + k;
}

static int32_t corner_node(const struct block *block, int32_t cell, int a)
{
    int32_t at[3];
    unravel(cell, block->cells, at);
    return at[0] + (a & 1) + block->nodes[0] * (at[1] + (a >> 1 & 1) + block->nodes[1] * (at[2] + (a >> 2)));
}

static double axis_entry(const struct body *body, int i, int k)
{
    return i == 2 || k == 2 ? i == k : i == k ? cos(body->angle) : (i - k) * sin(body->angle);
}

/* Component k of the field in the body's own axes. */
static double value_at(const struct block *block, const double x[3], int k)
{
    double gradient[3], value = 0;
    for (int i = 0; i < block->assembly->components && block->assembly->field; i++)
        value += axis_entry(block->body, i, k) * block->assembly->field(x, i, gradient);
    return value;
}

static bool fixed_at(const struct block *block, const double x[3], int k)
{
    return block->assembly->is_fixed && block->assembly->is_fixed(x, k);
}

static void number_unknowns(struct block *block)
{
    const int components = block->assembly->components;
    block->unknown = TAKE(test_pool, (int64_t)volume(block->nodes) * components, int32_t);
    for (int32_t v = 0; v < volume(block->nodes) * components; v++) {
        double x[3];
        position(block, v / components, x);
        block->unknown[v] = block->assembly->fixing == REMOVED && fixed_at(block, x, v % components) ? -1 : block->n++;
    }
}

/* This rank's subdomain after number *s; false if there is none. */
static bool next_block(const struct assembly *assembly, int32_t *s, struct block *block)
{
    *s = *s < 0 ? test_ctx->size - 1 - test_ctx->rank : *s + test_ctx->size;
    int32_t rest = *s, at[3];
    for (const struct body *body = assembly->bodies; body < assembly->bodies + assembly->count; body++) {
        const int32_t parts[3] = {MAX(body->parts[0], 1), MAX(body->parts[1], 1), MAX(body->parts[2], 1)};
        if (rest >= volume(parts)) {
            rest -= volume(parts);
            continue;
        }
        *block = (struct block){assembly, body, .cells = {1, 1, 1}, .nodes = {1, 1, 1}};
        unravel(rest, parts, at);
        for (int d = 0; d < assembly->dimension; d++) {
            block->low[d] = body->cells[d] * at[d] / parts[d];
            block->cells[d] = body->cells[d] * (at[d] + 1) / parts[d] - block->low[d];
            block->nodes[d] = block->cells[d] + 1;
        }
        const int64_t countdown = pool_fail_after(-1);
        number_unknowns(block);
        pool_fail_after(countdown);
        return true;
    }
    return false;
}

/* Point q of a cell, or with face = 2 d + end, of that face: there each is met twice, at half weight. */
static struct point gauss_point(const struct block *block, int32_t cell, int q, int face)
{
    const int dimension = block->assembly->dimension;
    struct point point = {.weight = 1};
    double s[3];
    position(block, corner_node(block, cell, 0), point.x);
    for (int d = 0; d < dimension; d++) {
        const bool across = face >= 0 && d == face / 2;
        s[d] = across ? face % 2 : 0.5 + ((q >> d & 1) - 0.5) / sqrt(3);
        point.x[d] += s[d] / block->body->cells[d];
        point.weight *= across ? 0.5 : 0.5 / block->body->cells[d];
    }
    for (int a = 0; a < 1 << dimension; a++) {
        point.shape[a] = 1;
        for (int e = 0; e < dimension; e++)
            point.slope[a][e] = ((a >> e & 1) ? 1 : -1) * block->body->cells[e];
        for (int d = 0; d < dimension; d++) {
            const double factor = (a >> d & 1) ? s[d] : 1 - s[d];
            point.shape[a] *= factor;
            for (int e = 0; e < dimension; e++)
                point.slope[a][e] *= e == d ? 1 : factor;
        }
    }
    return point;
}

/* The flux of component i along d for the gradients g[component][axis]. */
static double stress(int components, double g[3][3], int i, int d)
{
    return components == 1 ? g[0][d] : g[i][d] + g[d][i] + (i == d) * (g[0][0] + g[1][1] + g[2][2]);
}

static void add_stiffness(const struct block *block, const struct point *point, double matrix[][MOST_ORDER],
                          double *load)
{
    const struct assembly *assembly = block->assembly;
    const int n = assembly->components, order = n << assembly->dimension;
    const double weight = point->weight * (assembly->coefficient ? assembly->coefficient(point->x) : 1);
    for (int c = 0; c < order; c++) {
        double g[3][3] = {{0}};
        for (int i = 0; i < n * 3; i++)
            g[i / 3][i % 3] = axis_entry(block->body, i / 3, c % n) * point->slope[c / n][i % 3];
        for (int i = 0; i < n * 3; i++) {
            const double flux = weight * stress(n, g, i / 3, i % 3);
            for (int r = 0; r < order; r++)
                matrix[r][c] += flux * axis_entry(block->body, i / 3, r % n) * point->slope[r / n][i % 3];
        }
        load[c] += point->weight * assembly->source * point->shape[c / n];
    }
}

static bool is_outside(const struct assembly *assembly, const double x[3], int face)
{
    bool outside = true;
    for (int b = 0; b < assembly->count; b++) {
        const double low = assembly->bodies[b].origin[face / 2];
        outside &= face % 2 ? x[face / 2] > low + 1 - 1e-9 : x[face / 2] < low + 1e-9;
    }
    return outside;
}

static void add_flux(const struct block *block, int32_t cell, int face, double *load)
{
    const struct assembly *assembly = block->assembly;
    const int n = assembly->components;
    for (int q = 0; q < 1 << assembly->dimension; q++) {
        const struct point point = gauss_point(block, cell, q, face);
        if (!is_outside(assembly, point.x, face))
            return;
        double g[3][3] = {{0}};
        for (int i = 0; i < n; i++)
            assembly->field(point.x, i, g[i]);
        for (int r = 0; r < n << assembly->dimension; r++)
            for (int i = 0; i < n; i++)
                load[r] += (face % 2 ? 1 : -1) * point.weight * point.shape[r / n] * stress(n, g, i, face / 2) *
                           axis_entry(block->body, i, r % n);
    }
}

static void impose_fixed_values(const struct block *block, int32_t cell, double matrix[][MOST_ORDER], double *load)
{
    const int n = block->assembly->components, order = n << block->assembly->dimension;
    for (int c = 0; c < order; c++) {
        double x[3];
        position(block, corner_node(block, cell, c / n), x);
        if (!fixed_at(block, x, c % n))
            continue;
        const double value = value_at(block, x, c % n);
        for (int r = 0; r < order && block->assembly->fixing != HUGE_DIAGONAL; r++) {
            load[r] -= block->assembly->fixing == REMOVED ? matrix[r][c] * value : 0;
            matrix[c][r] = 0;
        }
        matrix[c][c] = block->assembly->fixing == HUGE_DIAGONAL ? 1e30 : 1;
        load[c] = matrix[c][c] * value;
    }
}

/* Element matrices, and the row and column of each of their values. */
struct listing {
    int32_t count, *starts, *unknowns, entries, *rows, *columns;
    double *values;
};

static void add_element(const struct block *block, int32_t cell, struct listing *list, double *b)
{
    const struct assembly *assembly = block->assembly;
    const int n = assembly->components, order = n << assembly->dimension;
    double matrix[MOST_ORDER][MOST_ORDER] = {{0}}, load[MOST_ORDER] = {0};
    int32_t unknown[MOST_ORDER], listed = list->starts[list->count];
    for (int q = 0; q < 1 << assembly->dimension; q++) {
        const struct point point = gauss_point(block, cell, q, -1);
        add_stiffness(block, &point, matrix, load);
    }
    for (int face = 0; face < 2 * assembly->dimension && assembly->field; face++)
        add_flux(block, cell, face, load);
    impose_fixed_values(block, cell, matrix, load);
    for (int r = 0; r < order; r++)
        unknown[r] = block->unknown[corner_node(block, cell, r / n) * n + r % n];
    for (int r = 0; r < order; r++) {
        if (unknown[r] < 0)
            continue;
        b[unknown[r]] += load[r];
        list->unknowns[listed++] = unknown[r];
        for (int c = 0; c < order; c++)
            if (unknown[c] >= 0) {
                list->rows[list->entries] = unknown[r];
                list->columns[list->entries] = unknown[c];
                list->values[list->entries++] = matrix[r][c];
            }
    }
    list->starts[++list->count] = listed;
}

static hybrid_status hand_over(const struct block *block, const struct listing *list, const int64_t *ids,
                               hybrid_solver *solver)
{
    if (block->assembly->form == AS_ELEMENTS)
        return hybrid_add_elements(solver, block->n, ids, list->count, list->starts, list->unknowns, list->values, 0);
    return hybrid_add_triplets(solver, block->n, ids, list->entries, list->rows, list->columns, list->values, 0);
}

static hybrid_status add_block(struct assembly *assembly, const struct block *block, hybrid_solver *solver)
{
    const int64_t n = assembly->components, order = n << assembly->dimension, cells = volume(block->cells);
    const int64_t countdown = pool_fail_after(-1), first = assembly->length;
    struct pool pool = {.ctx = test_ctx};
    struct listing list = {.starts = ZEROS(&pool, cells + 1, int32_t),
                           .unknowns = TAKE(&pool, cells * order, int32_t),
                           .rows = TAKE(&pool, cells * order * order, int32_t),
                           .columns = TAKE(&pool, cells * order * order, int32_t),
                           .values = TAKE(&pool, cells * order * order, double)};
    pool_fail_after(countdown);
    for (int32_t cell = 0; cell < cells; cell++)
        add_element(block, cell, &list, assembly->b + first);
    for (int32_t v = 0; v < volume(block->nodes) * n; v++) {
        double x[3];
        position(block, v / (int)n, x);
        if (block->unknown[v] >= 0) {
            assembly->ids[first + block->unknown[v]] = id_of(block, v / (int)n, v % (int)n);
            assembly->exact[first + block->unknown[v]] = value_at(block, x, v % (int)n);
        }
    }
    assembly->length += block->n;
    const hybrid_status status = hand_over(block, &list, assembly->ids + first, solver);
    pool_release(&pool);
    return status;
}

hybrid_status assembly_add(struct assembly *assembly, hybrid_solver *solver)
{
    struct block block;
    int64_t length = 0;
    for (int32_t s = -1; next_block(assembly, &s, &block);)
        length += block.n;
    const int64_t countdown = pool_fail_after(-1);
    assembly->length = 0;
    assembly->ids = TAKE(test_pool, length, int64_t);
    assembly->b = ZEROS(test_pool, length, double);
    assembly->exact = TAKE(test_pool, length, double);
    pool_fail_after(countdown);
    for (int32_t s = -1; next_block(assembly, &s, &block);)
        TRY(add_block(assembly, &block, solver));
    return HYBRID_OK;
}

/* Every facet has nodes of its own. */
struct face {
    int32_t nodes, facets, *starts, *corners;
    int64_t *ids;
    double *x, *values;
};

static void add_facet(const struct block *block, int32_t cell, int axis, int end, struct face *face)
{
    const struct assembly *assembly = block->assembly;
    const int dimension = assembly->dimension, n = assembly->components;
    double x[3];
    position(block, corner_node(block, cell, end << axis), x);
    if (fabs(x[axis] - block->body->origin[axis] - end) > 1e-9)
        return;
    const double slide = block->body == assembly->bodies + assembly->count - 1 ? assembly->slide : 0;
    for (int wrap = 0; wrap <= (slide > 0); wrap++) {
        for (int c = 0; c < 2 * dimension - 2; c++, face->nodes++) {
            const int a = end << axis | ((c + 1) / 2 % 2) << (axis + 1) % dimension | (c / 2) << (axis + 2) % dimension;
            const int32_t node = corner_node(block, cell, a);
            position(block, node, x);
            for (int k = 0; k < n; k++) {
                face->ids[face->nodes * n + k] = block->unknown[node * n + k] < 0 ? -1 : id_of(block, node, k);
                face->values[face->nodes * n + k] = value_at(block, x, k);
            }
            x[2] += slide - wrap;
            copy_doubles(dimension, x, face->x + (int64_t)face->nodes * dimension);
            face->corners[face->nodes] = face->nodes;
        }
        face->starts[++face->facets] = face->nodes;
    }
}

static hybrid_status set_face(const struct assembly *assembly, const struct body *body, int32_t coupling, int axis,
                              int end, hybrid_solver *solver)
{
    const int n = assembly->components;
    const int64_t most =
        8 * (int64_t)body->cells[(axis + 1) % assembly->dimension] * MAX(body->cells[(axis + 2) % 3], 1);
    const int64_t countdown = pool_fail_after(-1);
    struct face face = {.starts = ZEROS(test_pool, most, int32_t),
                        .corners = TAKE(test_pool, most, int32_t),
                        .ids = TAKE(test_pool, most * n, int64_t),
                        .x = TAKE(test_pool, most * 3, double),
                        .values = TAKE(test_pool, most * n, double)};
    pool_fail_after(countdown);
    struct block block;
    for (int32_t s = -1; next_block(assembly, &s, &block);)
        for (int32_t cell = 0; cell < volume(block.cells) && block.body == body; cell++)
            add_facet(&block, cell, axis, end, &face);
    double axes[9];
    for (int e = 0; e < n * n; e++)
        axes[e] = axis_entry(body, e / n, e % n);
    return hybrid_set_surface(solver, coupling, 2 - end, assembly->dimension, face.nodes, face.x, n, face.ids,
                              face.values, face.facets, face.starts, face.corners, axes, 0);
}

hybrid_status assembly_couple(const struct assembly *assembly, hybrid_solver *solver)
{
    for (int32_t pair = 0; pair < assembly->count * assembly->count; pair++) {
        const struct body *one = &assembly->bodies[pair / assembly->count];
        const struct body *two = &assembly->bodies[pair % assembly->count];
        const double dx = two->origin[0] - one->origin[0], dy = two->origin[1] - one->origin[1];
        if ((dx == 1 && dy == 0) || (dx == 0 && dy == 1)) {
            TRY(set_face(assembly, one, pair, dy == 1, 1, solver));
            TRY(set_face(assembly, two, pair, dy == 1, 0, solver));
        }
    }
    return HYBRID_OK;
}

/* Of the first component, on a two-point rule. */
static void add_squared_errors(const struct block *block, int32_t cell, const double *x, double sums[2])
{
    const struct assembly *assembly = block->assembly;
    for (int q = 0; q < 1 << assembly->dimension; q++) {
        const struct point point = gauss_point(block, cell, q, -1);
        double gradient[3] = {0}, error = assembly->field(point.x, 0, gradient), where[3];
        for (int a = 0; a < 1 << assembly->dimension; a++) {
            const int32_t node = corner_node(block, cell, a), u = block->unknown[(int64_t)node * assembly->components];
            position(block, node, where);
            const double value = u < 0 ? value_at(block, where, 0) : x[u];
            error -= value * point.shape[a];
            for (int d = 0; d < 3; d++)
                gradient[d] -= value * point.slope[a][d];
        }
        sums[0] += point.weight * error * error;
        for (int d = 0; d < 3; d++)
            sums[1] += point.weight * gradient[d] * gradient[d];
    }
}

struct errors assembly_errors(const struct assembly *assembly, const double *x)
{
    double nodal = 0, sums[2] = {0};
    for (int64_t i = 0; i < assembly->length; i++)
        nodal = isfinite(x[i]) ? fmax(nodal, fabs(x[i] - assembly->exact[i])) : INFINITY;
    struct block block;
    for (int32_t s = -1; next_block(assembly, &s, &block); x += block.n)
        for (int32_t cell = 0; cell < volume(block.cells); cell++)
            add_squared_errors(&block, cell, x, sums);
    comm_reduce(test_ctx, sums, 2, MPI_DOUBLE, MPI_SUM);
    return (struct errors){comm_max(test_ctx, nodal), sqrt(sums[0]), sqrt(sums[1])};
}
