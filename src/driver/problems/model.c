#include "driver/problems/model.h"

#include "base/random.h"

#include <math.h>

static const double CHANGE_A_STEP = 0.03;

/* A product of three integrals over [0, h]. Their numerators are kept as integers, so that what should cancel does. */
double gradient_product(const double spacing[3], int a, int i, int b, int j)
{
    int numerator = 1;
    for (int d = 0; d < 3; d++) {
        const int slope_a = (a >> d & 1) ? 1 : -1, slope_b = (b >> d & 1) ? 1 : -1;
        if (d == i && d == j)
            numerator *= 6 * slope_a * slope_b;
        else if (d == i || d == j)
            numerator *= 3 * (d == i ? slope_a : slope_b);
        else
            numerator *= slope_a == slope_b ? 2 : 1;
    }
    return numerator * (spacing[0] * spacing[1] * spacing[2] / (216 * spacing[i] * spacing[j]));
}

/* 0 or 1, by the layer that holds the cell's centre. */
static int material_of(const struct model *model, const int32_t cell[3])
{
    return model->field[0] ? 0
                           : (int)((2 * (int64_t)cell[1] + 1) * model->layers / (2 * (int64_t)model->layer_span) % 2);
}

void model_coefficients(const struct model *model, const int32_t cell[3], double c[MAX_TERMS])
{
    const struct box grid = box_of(model->cells);
    const int64_t number = box_index(&grid, cell);
    double factor = model->scatter == 1 ? 1 : pow(model->scatter, random_signed((uint64_t)number));
    if (model->step > 0)
        factor *= 1 + CHANGE_A_STEP * random_signed(hash64((uint64_t)model->step) + (uint64_t)number);
    const double *material = model->material[material_of(model, cell)];
    for (int t = 0; t < model->terms; t++)
        c[t] = factor * (model->field[t] ? model->field[t][number] : material[t]);
}

double model_shown_coefficient(const struct model *model, const int32_t cell[3])
{
    double c[MAX_TERMS] = {0};
    model_coefficients(model, cell, c);
    return c[0] * model->shown_scale[material_of(model, cell)];
}

struct box nodes_of(const struct box *cells)
{
    return (struct box){{MAX(cells->low[0], 1), cells->low[1], cells->low[2]},
                        {cells->high[0] + 1, cells->high[1] + 1, cells->high[2] + 1}};
}

struct box nodes_owned_by(const struct box *cells)
{
    struct box nodes = nodes_of(cells);
    for (int d = 0; d < 3; d++)
        nodes.low[d] += cells->low[d] > 0;
    return nodes;
}

void model_ids(const struct model *model, const struct box *nodes, int64_t *ids)
{
    const struct box grid = box_of(model->cells), all = nodes_of(&grid);
    FOR_EACH_POINT (node, nodes)
        for (int c = 0; c < model->components; c++)
            *ids++ = box_index(&all, node) * model->components + c;
}

/* Right-hand side r has the source cos(r (3 x / L_x + 2 y / L_y + z / L_z)), lumped at the nodes. */
void model_source(const struct model *model, const struct box *cells, const struct box *nodes, int32_t rhs, double *b)
{
    FOR_EACH_POINT (node, nodes) {
        double volume = 1, phase = 0;
        for (int d = 0; d < 3; d++) {
            volume *= model->spacing[d] / 2 * ((node[d] > cells->low[d]) + (node[d] < cells->high[d]));
            phase += (3.0 - d) * node[d] / model->cells[d];
        }
        for (int c = 1; c < model->components; c++)
            *b++ = 0;
        *b++ = volume * cos(rhs * phase);
    }
}

void model_coordinates(const struct model *model, const struct box *nodes, double *coordinates)
{
    FOR_EACH_POINT (node, nodes)
        for (int c = 0; c < model->components; c++)
            *coordinates++ = node[c] * model->spacing[c];
}
