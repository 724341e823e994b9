#include "support/flows.h"

#include "base/random.h"
#include "support/check.h"
#include "support/shapes.h"

#include <math.h>

/* One element, as it is being written. */
struct cell {
    const struct flow_case *description;
    int32_t i, j, order, *unknowns;
    bool on_wall[2 * 9 + 4];
    double *values;
};

static double *entry(const struct cell *cell, int row, int column)
{
    return cell->values + (int64_t)row * cell->order + column;
}

static double viscosity_of(const struct cell *cell)
{
    const int32_t n = cell->description->cells;
    const double x = fabs((cell->i + 0.5) / n - 0.5), y = fabs((cell->j + 0.5) / n - 0.5);
    return cell->description->viscosity > 0 && hypot(x - 0.22, y - 0.22) < 0.13 ? cell->description->viscosity : 1;
}

static void add_velocity_terms(const struct cell *cell, const struct reference_element *u, int q)
{
    const struct flow_case *description = cell->description;
    const double h = 1.0 / description->cells, viscous = u->weight[q] * viscosity_of(cell);
    for (int a = 0; a < u->nodes; a++)
        for (int b = 0; b < u->nodes; b++) {
            const double *left = u->slope[q][a], *right = u->slope[q][b];
            const double carried = description->inertia * h * u->value[q][b] + description->wind * right[0];
            for (int d = 0; d < 2; d++) {
                *entry(cell, 2 * a + d, 2 * b + d) +=
                    viscous * (left[0] * right[0] + left[1] * right[1]) + u->weight[q] * h * u->value[q][a] * carried;
                for (int e = 0; e < 2 && description->viscosity > 0; e++)
                    *entry(cell, 2 * a + d, 2 * b + e) += viscous * left[e] * right[d];
            }
        }
}

static void add_pressure_terms(const struct cell *cell, const struct reference_element *u,
                               const struct reference_element *p, int q)
{
    const double h = 1.0 / cell->description->cells;
    for (int c = 0, first = 2 * u->nodes; c < p->nodes; c++) {
        for (int v = 0; v < first; v++) {
            *entry(cell, v, first + c) -= u->weight[q] * h * p->value[q][c] * u->slope[q][v / 2][v % 2];
            *entry(cell, first + c, v) = *entry(cell, v, first + c);
        }
        for (int b = 0; b < 2 * p->nodes && cell->description->kind == STABILISED; b++)
            *entry(cell, first + c, first + b / 2) -=
                u->weight[q] * h * h / 12 * p->slope[q][c][b % 2] * p->slope[q][b / 2][b % 2];
    }
}

static void stokes_cell(struct cell *cell, const struct reference_element *u, const struct reference_element *p,
                        int32_t velocities)
{
    const int32_t degree = u->nodes == 9 ? 2 : 1, n = cell->description->cells, last = degree * n;
    for (int v = 0; v < 2 * u->nodes; v++) {
        const int32_t x = degree * (2 * cell->i + u->half_steps[v / 2][0]) / 2;
        const int32_t y = degree * (2 * cell->j + u->half_steps[v / 2][1]) / 2;
        cell->unknowns[v] = 2 * (y * (last + 1) + x) + v % 2;
        cell->on_wall[v] = x == 0 || y == 0 || y == last || (x == last && cell->description->enclosed);
    }
    for (int c = 0; c < p->nodes; c++)
        cell->unknowns[2 * u->nodes + c] =
            velocities + (cell->j + p->half_steps[c][1] / 2) * (n + 1) + cell->i + p->half_steps[c][0] / 2;
    for (int q = 0; q < u->points; q++) {
        add_velocity_terms(cell, u, q);
        add_pressure_terms(cell, u, p, q);
    }
}

/* The fluxes through the west, east, south and north sides, and the pressure. */
static void darcy_cell(struct cell *cell, int32_t velocities)
{
    const int32_t n = cell->description->cells, number = cell->j * n + cell->i;
    double normal = 0; /* twelve numbers from -1 to 1 have a variance of 4 */
    for (uint64_t draw = 0; draw < 12; draw++)
        normal += random_signed(12 * (uint64_t)number + draw);
    for (int v = 0; v < 4; v++) {
        const int32_t along = (v < 2 ? cell->i : cell->j) + v % 2, across = v < 2 ? cell->j : cell->i;
        cell->unknowns[v] = (v / 2 * n + across) * (n + 1) + along;
        cell->on_wall[v] = along == 0 || (along == n && (v >= 2 || cell->description->enclosed));
        *entry(cell, v, v) = exp(normal) / 3;
        *entry(cell, v, v ^ 1) = exp(normal) / 6;
        *entry(cell, v, 4) = *entry(cell, 4, v) = v % 2 ? -1 : 1;
    }
    cell->unknowns[4] = velocities + number;
}

static void add_cell(const struct cell *cell, struct triplets *entries)
{
    for (int r = 0; r < cell->order; r++)
        for (int c = 0; c < cell->order; c++) {
            if (cell->on_wall[r] || cell->on_wall[c])
                *entry(cell, r, c) = r == c;
            triplets_add(entries, cell->unknowns[r], cell->unknowns[c], *entry(cell, r, c));
        }
}

struct flow flow_create(struct flow_case description)
{
    const bool darcy = description.kind == MIXED_DARCY;
    const int32_t n = description.cells, side = (description.kind == TAYLOR_HOOD ? 2 * n : n) + 1;
    struct reference_element *shapes = TAKE(test_pool, 2, struct reference_element);
    make_reference_element(2, description.kind == TAYLOR_HOOD ? QUADRATIC_BRICK : BRICK, &shapes[0]);
    make_reference_element(2, BRICK, &shapes[1]);
    struct flow flow = {2 * side * (darcy ? n : side), n * n, .order = darcy ? 5 : 2 * shapes[0].nodes + 4};
    const int64_t square = (int64_t)flow.order * flow.order;
    flow.unknowns = TAKE(test_pool, (int64_t)flow.elements * flow.order, int32_t);
    flow.values = ZEROS(test_pool, flow.elements * square, double);
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, flow.elements * square, &entries));
    for (int32_t e = 0; e < flow.elements; e++) {
        struct cell cell = {&description,
                            e % n,
                            e / n,
                            flow.order,
                            flow.unknowns + (int64_t)e * flow.order,
                            .values = flow.values + e * square};
        if (darcy)
            darcy_cell(&cell, flow.velocities);
        else
            stokes_cell(&cell, &shapes[0], &shapes[1], flow.velocities);
        add_cell(&cell, &entries);
    }
    const int32_t size = flow.velocities + (darcy ? n * n : (n + 1) * (n + 1));
    CHECK_OK(csr_from_triplets(test_pool, size, size, false, &entries, NULL, &flow.matrix));
    return flow;
}
