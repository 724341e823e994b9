/* hybrid_set_constraints and hybrid_set_surface: they check and keep their input, and the set-up does the rest. */
#include "api/handle.h"
#include "api/input/checks.h"
#include "coupling/surface.h"

#include <math.h>

enum { MAX_COMPONENTS = 1024 };

/* The subject of a failed hybrid_set_constraints; surfaces have the others. */
enum { ROWS_SUBJECT = 0 };

struct given_rows {
    int32_t n, base;
    const int64_t *ids, *masters;
    const int32_t *starts;
    const double *weights, *offsets;
};

struct given_surface {
    int32_t coupling, side, dimension, node_count, components, facet_count, base;
    const double *coordinates, *fixed_values, *axes;
    const int64_t *ids;
    const int32_t *starts, *nodes;
};

static struct constraint_list *list_of(struct input *input)
{
    if (!input->constraints)
        input->constraints = NEW_OBJECT(input->pool.ctx, struct constraint_list);
    return input->constraints;
}

static hybrid_status check_labels(struct context *ctx, const char *name, int32_t count, const int64_t *ids,
                                  int32_t base)
{
    TRY(check_array(ctx, name, count, ids));
    for (int32_t e = 0; e < count; e++)
        if (ids[e] < 0)
            return fail(ctx, HYBRID_BAD_INPUT, "entry %d of %s is the negative id %lld", e + base, name,
                        (long long)ids[e]);
    return HYBRID_OK;
}

static hybrid_status read_rows(struct context *ctx, const struct given_rows *given, struct row_list *rows)
{
    const int32_t n = given->n, base = given->base;
    TRY(check_count(ctx, "n", n));
    TRY(check_labels(ctx, "ids", n, given->ids, base));
    TRY(check_starts(ctx, "row_starts", n, given->starts, base));
    const int32_t entries = n > 0 ? given->starts[n] - base : 0;
    TRY(check_labels(ctx, "masters", entries, given->masters, base));
    TRY(check_finite(ctx, "weights", entries, given->weights, base));
    TRY(check_finite(ctx, "offsets", given->offsets ? n : 0, given->offsets, base));
    for (int32_t r = 0; r < n; r++) {
        row_list_put(rows, CONSTANT, given->offsets ? given->offsets[r] : 0);
        for (int32_t e = given->starts[r] - base; e < given->starts[r + 1] - base; e++)
            row_list_put(rows, given->masters[e], given->weights[e]);
        row_list_end(rows, given->ids[r]);
    }
    return ctx->status;
}

static hybrid_status keep_rows(struct input *input, const struct row_list *rows)
{
    struct constraint_list *list = list_of(input);
    TRY(input->pool.ctx->status);
    int64_t term_capacity = list->term_capacity, capacity = list->rows.capacity;
    struct term *terms = pool_grow(&list->pool, list->terms, &term_capacity, row_list_terms(rows), sizeof *terms);
    struct row *row = pool_grow(&list->pool, list->rows.row, &capacity, rows->count, sizeof *row);
    TRY(input->pool.ctx->status);
    list->terms = terms;
    list->term_capacity = term_capacity;
    list->rows = (struct row_list){.count = rows->count, .row = row, .capacity = capacity};
    for (int32_t r = 0; r < rows->count; terms += row[r++].count) {
        row[r] = rows->row[r];
        row[r].terms = memcpy(terms, row[r].terms, (size_t)row[r].count * sizeof *terms);
    }
    return HYBRID_OK;
}

hybrid_status hybrid_set_constraints(hybrid_solver *solver, int32_t n, const int64_t *ids, const int32_t *row_starts,
                                     const int64_t *masters, const double *weights, const double *offsets, int flags)
{
    TRY(local_begin(solver));
    struct context *ctx = &solver->ctx;
    const struct given_rows given = {n, base_of(flags), ids, masters, row_starts, weights, offsets};
    struct row_list rows = {.pool = &solver->input.scratch};
    if (check_flags(ctx, flags) == HYBRID_OK && read_rows(ctx, &given, &rows) == HYBRID_OK)
        keep_rows(&solver->input, &rows);
    fail_within(ctx, "the constraints of rank %d", ctx->rank);
    return local_end(solver, CALL_CONSTRAINTS, ROWS_SUBJECT, CHANGE_CONSTRAINTS);
}

static bool names_a_side(const struct given_surface *given)
{
    return given->coupling >= 0 && (given->side == 1 || given->side == 2);
}

/* Accepts axes that were computed in single precision, whose epsilon is 1.2e-7. */
static const double axes_tolerance = 1e-6;

static hybrid_status check_axes(struct context *ctx, const struct given_surface *given)
{
    const int32_t n = given->axes ? given->components : 0;
    TRY(check_finite(ctx, "axes", (int64_t)n * n, given->axes, given->base));
    for (int32_t i = 0; i < n; i++)
        for (int32_t j = 0; j <= i; j++) {
            double product = 0;
            for (int32_t k = 0; k < n; k++)
                product += given->axes[i * n + k] * given->axes[j * n + k];
            if (!(fabs(product - (i == j)) <= axes_tolerance))
                return fail(ctx, HYBRID_BAD_INPUT, "the axes are not orthonormal: rows %d and %d have the product %g",
                            j + given->base, i + given->base, product);
        }
    return HYBRID_OK;
}

static hybrid_status check_surface(struct context *ctx, const struct given_surface *given)
{
    const int32_t base = given->base, facets = given->facet_count;
    if (!names_a_side(given))
        return fail(ctx, HYBRID_BAD_INPUT, "a coupling's label is not negative, and its sides are 1 and 2");
    if (given->dimension != 2 && given->dimension != 3)
        return fail(ctx, HYBRID_BAD_INPUT, "the dimension is %d, not 2 or 3", given->dimension);
    if (given->components < 1 || given->components > MAX_COMPONENTS)
        return fail(ctx, HYBRID_BAD_INPUT, "components is %d, not from 1 to %d", given->components, MAX_COMPONENTS);
    TRY(check_count(ctx, "node_count", given->node_count));
    TRY(check_count(ctx, "facet_count", facets));
    const int64_t values = (int64_t)given->node_count * given->components;
    TRY(check_finite(ctx, "coordinates", (int64_t)given->node_count * given->dimension, given->coordinates, base));
    TRY(check_array(ctx, "ids", values, given->ids));
    for (int64_t v = 0; v < values && given->fixed_values; v++)
        if (given->ids[v] < 0 && !isfinite(given->fixed_values[v]))
            return fail(ctx, HYBRID_BAD_INPUT, "entry %lld of fixed_values is not finite", (long long)v + base);
    TRY(check_starts(ctx, "facet_starts", facets, given->starts, base));
    TRY(check_indices(ctx, "facet_nodes", facets > 0 ? given->starts[facets] - base : 0, given->nodes,
                      given->node_count, base));
    return check_axes(ctx, given);
}

static void add_node(const struct given_surface *given, int64_t node, struct tile *tile)
{
    const int a = tile->facet.nodes++;
    copy_doubles(given->dimension, given->coordinates + node * given->dimension, tile->facet.x[a]);
    for (int64_t k = 0, n = given->components; k < n; k++) {
        const int64_t id = given->ids[node * n + k];
        const double fixed = id < 0 && given->fixed_values ? given->fixed_values[node * n + k] : 0;
        tile->value[a * n + k] = id >= 0 ? (struct term){id, 1} : (struct term){CONSTANT, fixed};
    }
}

/* Of a facet with `count` nodes; 0 if there is no such facet. */
static int corner_count(int32_t dimension, int32_t count)
{
    if (dimension == 2)
        return count == 2 || count == 3 ? 2 : 0;
    return count == 3 || count == 6 ? 3 : count == 4 || count == 8 || count == 9 ? 4 : 0;
}

/* Returns whether the nodes make a proper facet. `alternating` says that each middle node is listed between its
 * corners. A linear quadrilateral that lists a node twice in a row is a triangle. */
static bool make_facet(const struct given_surface *given, int32_t count, const int32_t *nodes, bool alternating,
                       struct tile *tile)
{
    const int corners = corner_count(given->dimension, count);
    tile->facet.nodes = 0;
    for (int a = 0; a < count; a++) {
        const int at = !alternating || a == 2 * corners ? a : a < corners ? 2 * a : 2 * (a - corners) + 1;
        if (count != 4 || nodes[a] != nodes[(a + 1) % 4])
            add_node(given, nodes[at] - given->base, tile);
    }
    tile->facet.corners = MIN(corners, tile->facet.nodes);
    return tile->facet.corners >= given->dimension && facet_is_proper(&tile->facet);
}

/* A facet of second order is proper in only one of the two orders of its nodes. */
static hybrid_status read_facet(struct context *ctx, const struct given_surface *given, int32_t f, struct tile *tile)
{
    const int32_t *nodes = given->nodes + (given->starts[f] - given->base);
    const int32_t count = given->starts[f + 1] - given->starts[f], corners = corner_count(given->dimension, count);
    if (corners == 0)
        return fail(ctx, HYBRID_BAD_INPUT, "facet %d has %d nodes, not %s", f + given->base, count,
                    given->dimension == 2 ? "2 or 3" : "3, 4, 6, 8 or 9");
    if (!make_facet(given, count, nodes, false, tile) &&
        !(count > corners && make_facet(given, count, nodes, true, tile)))
        return fail(ctx, HYBRID_BAD_INPUT, "facet %d, which starts at node %d, has no extent%s", f + given->base,
                    nodes[0],
                    count > corners ? ", folds over, or does not list its corners in order around it and then the "
                                      "middles of its edges"
                    : count == 4    ? ", is not convex, or does not list its nodes in order around it"
                                    : "");
    tile_set_key(tile, given->components);
    return HYBRID_OK;
}

static hybrid_status keep_surface(struct input *input, const struct given_surface *given, const struct tiles *tiles)
{
    struct constraint_list *list = list_of(input);
    TRY(input->pool.ctx->status);
    struct surface *old = find_surface(list, given->coupling, given->side);
    struct surface *surface = old ? old : TAKE(&list->pool, 1, struct surface);
    struct surface new = old ? *old : (struct surface){list->surfaces, given->coupling, .side = given->side};
    const int64_t n = given->components, bytes = tiles->count * (int64_t)tile_bytes(tiles);
    new.dimension = given->dimension;
    new.tiles = (struct tiles){tiles->count, tiles->components, 0,
                               pool_grow(&list->pool, new.tiles.data, &new.byte_capacity, bytes, 1)};
    new.axes = pool_grow(&list->pool, new.axes, &new.axes_capacity, n * n, sizeof *new.axes);
    TRY(input->pool.ctx->status);
    memcpy(new.tiles.data, tiles->data, (size_t)bytes);
    for (int64_t e = 0; e < n * n; e++)
        new.axes[e] = given->axes ? given->axes[e] : e / n == e % n;
    *surface = new;
    if (!old)
        list->surfaces = surface;
    return HYBRID_OK;
}

static hybrid_status set_surface(struct input *input, const struct given_surface *given, int flags)
{
    struct context *ctx = input->pool.ctx;
    struct tiles tiles;
    TRY(check_flags(ctx, flags));
    TRY(check_surface(ctx, given));
    TRY(tiles_create(&input->scratch, given->facet_count, (struct tiles){.components = given->components}, &tiles));
    memset(tiles.data, 0, (size_t)given->facet_count * tile_bytes(&tiles));
    for (; tiles.count < given->facet_count; tiles.count++)
        TRY(read_facet(ctx, given, tiles.count, tile_at(&tiles, tiles.count)));
    return keep_surface(input, given, &tiles);
}

/* NOLINTNEXTLINE(readability-function-size): plain arguments, which fixed-form Fortran can pass */
hybrid_status hybrid_set_surface(hybrid_solver *solver, int32_t coupling, int32_t side, int32_t dimension,
                                 int32_t node_count, const double *coordinates, int32_t components, const int64_t *ids,
                                 const double *fixed_values, int32_t facet_count, const int32_t *facet_starts,
                                 const int32_t *facet_nodes, const double *axes, int flags)
{
    TRY(local_begin(solver));
    const struct given_surface given = {coupling,    side,           dimension,   node_count,   components,
                                        facet_count, base_of(flags), coordinates, fixed_values, axes,
                                        ids,         facet_starts,   facet_nodes};
    set_surface(&solver->input, &given, flags);
    fail_within(&solver->ctx, "side %d of coupling %d on rank %d", side, coupling, solver->ctx.rank);
    return local_end(solver, CALL_CONSTRAINTS, names_a_side(&given) ? 2 * (int64_t)coupling + side : ANY_SUBJECT,
                     CHANGE_CONSTRAINTS);
}
