#include "driver/problems/assemble.h"

enum { NEIGHBOURS = 27, CENTRE = 13 };

/* The rows of one node: entry[i][n][j] couples its component i to component j of neighbour n. */
struct stencil {
    double entry[MAX_COMPONENTS][NEIGHBOURS][MAX_COMPONENTS];
};

/* How far corner a lies from corner 0 among the 3 x 3 x 3 neighbours of a node. */
static const int CORNER_OFFSET[CORNERS] = {0, 1, 3, 4, 9, 10, 12, 13};

static double element_entry(const struct model *model, const double c[MAX_TERMS], int row, int column)
{
    double sum = 0;
    for (int t = 0; t < model->terms; t++)
        sum += c[t] * model->reference[t][row][column];
    return sum;
}

/* Sums over those of `cells` that touch the node, for its neighbours up to number `last`. */
static void sum_stencil(const struct model *model, const struct box *cells, const int32_t node[3], int last,
                        struct stencil *stencil)
{
    const int m = model->components;
    memset(stencil->entry, 0, (size_t)m * sizeof stencil->entry[0]);
    for (int a = CORNERS - 1; a >= 0; a--) {
        const int32_t cell[3] = {node[0] - (a & 1), node[1] - (a >> 1 & 1), node[2] - (a >> 2)};
        if (!box_holds(cells, cell))
            continue;
        double c[MAX_TERMS];
        model_coefficients(model, cell, c);
        const int origin = CENTRE - CORNER_OFFSET[a];
        for (int b = 0; b < CORNERS && origin + CORNER_OFFSET[b] <= last; b++)
            for (int i = 0; i < m; i++)
                for (int j = 0; j < m; j++)
                    stencil->entry[i][origin + CORNER_OFFSET[b]][j] += element_entry(model, c, a * m + i, b * m + j);
    }
}

/* Appends a node's rows, numbering the columns within `nodes`: the lower triangle if the piece has local indices. */
static void append_rows(int m, const struct box *nodes, const int32_t node[3], const struct stencil *stencil,
                        struct piece *piece)
{
    const bool lower = piece->indices != NULL;
    for (int i = 0; i < m; i++) {
        int32_t next = piece->start[piece->count];
        for (int n = 0; n < (lower ? CENTRE + 1 : NEIGHBOURS); n++) {
            const int32_t neighbour[3] = {node[0] + n % 3 - 1, node[1] + n / 3 % 3 - 1, node[2] + n / 9 - 1};
            if (!box_holds(nodes, neighbour))
                continue;
            const int64_t first = box_index(nodes, neighbour) * m;
            const int width = lower && n == CENTRE ? i + 1 : m;
            for (int j = 0; j < width; j++, next++) {
                if (lower)
                    piece->indices[next] = (int32_t)(first + j);
                else
                    piece->column_ids[next] = first + j;
                piece->values[next] = stencil->entry[i][n][j];
            }
        }
        piece->start[++piece->count] = next;
    }
}

static hybrid_status start_piece(struct pool *pool, int64_t count, int64_t values_each, struct piece *piece)
{
    if (count > INT32_MAX / values_each)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "a subdomain would have more than %d entries: ask for more --parts",
                    INT32_MAX);
    *piece =
        (struct piece){.start = ZEROS(pool, count + 1, int32_t), .values = TAKE(pool, count * values_each, double)};
    return pool->ctx->status;
}

hybrid_status assemble_neumann(struct pool *pool, const struct model *model, const struct box *cells,
                               struct piece *piece)
{
    const struct box nodes = nodes_of(cells);
    const int64_t rows = box_size(&nodes) * model->components, width = (CENTRE + 1) * model->components;
    TRY(start_piece(pool, rows, width, piece));
    piece->indices = TAKE(pool, rows * width, int32_t);
    TRY(pool->ctx->status);
    FOR_EACH_POINT (node, &nodes) {
        struct stencil stencil;
        sum_stencil(model, cells, node, CENTRE, &stencil);
        append_rows(model->components, &nodes, node, &stencil, piece);
    }
    return HYBRID_OK;
}

hybrid_status assemble_rows(struct pool *pool, const struct model *model, const struct box *cells, struct piece *piece)
{
    const struct box grid = box_of(model->cells), all = nodes_of(&grid), owned = nodes_owned_by(cells);
    const int64_t rows = box_size(&owned) * model->components, width = NEIGHBOURS * model->components;
    TRY(start_piece(pool, rows, width, piece));
    piece->column_ids = TAKE(pool, rows * width, int64_t);
    TRY(pool->ctx->status);
    FOR_EACH_POINT (node, &owned) {
        struct stencil stencil;
        sum_stencil(model, &grid, node, NEIGHBOURS - 1, &stencil);
        append_rows(model->components, &all, node, &stencil, piece);
    }
    return HYBRID_OK;
}

/* Returns the end of the element's values. */
static double *append_element(const struct model *model, const struct box *nodes, const int32_t cell[3], double *values,
                              struct piece *piece)
{
    const int m = model->components;
    int32_t *unknowns = piece->indices + piece->start[piece->count];
    int kept[MAX_ELEMENT_ORDER], order = 0;
    for (int a = 0; a < CORNERS; a++) {
        const int32_t node[3] = {cell[0] + (a & 1), cell[1] + (a >> 1 & 1), cell[2] + (a >> 2)};
        for (int i = 0; i < m && box_holds(nodes, node); i++) {
            unknowns[order] = (int32_t)box_index(nodes, node) * m + i;
            kept[order++] = a * m + i;
        }
    }
    piece->start[piece->count + 1] = piece->start[piece->count] + order;
    piece->count++;
    double c[MAX_TERMS];
    model_coefficients(model, cell, c);
    for (int i = 0; i < order; i++)
        for (int j = 0; j <= i; j++)
            *values++ = element_entry(model, c, kept[i], kept[j]);
    return values;
}

hybrid_status assemble_elements(struct pool *pool, const struct model *model, const struct box *cells,
                                struct piece *piece)
{
    const struct box nodes = nodes_of(cells);
    const int order = CORNERS * model->components;
    TRY(start_piece(pool, box_size(cells), order * (order + 1) / 2, piece));
    piece->indices = TAKE(pool, box_size(cells) * order, int32_t);
    TRY(pool->ctx->status);
    double *values = piece->values;
    FOR_EACH_POINT (cell, cells)
        values = append_element(model, &nodes, cell, values, piece);
    return HYBRID_OK;
}
