/* A generated problem: trilinear bricks on a regular grid, clamped on x = 0. Each element's matrix is
 * sum_t c_t(cell) reference_t. Corner a of an element lies at (a & 1, a >> 1 & 1, a >> 2). */
#ifndef DRIVER_PROBLEMS_MODEL_H
#define DRIVER_PROBLEMS_MODEL_H

#include "driver/command.h"
#include "driver/problems/box.h"

enum { CORNERS = 8, MAX_COMPONENTS = 3, MAX_TERMS = 3, MAX_ELEMENT_ORDER = CORNERS * MAX_COMPONENTS };
enum { MAX_CELLS_A_SIDE = 100000000 };

struct model {
    int32_t cells[3];
    double spacing[3];
    int components, terms; /* the source acts on the last component */
    double reference[MAX_TERMS][MAX_ELEMENT_ORDER][MAX_ELEMENT_ORDER];

    /* Either `layers` layers of two materials in every `layer_span` cells along y, or a field for each term. */
    int32_t layers, layer_span;
    double material[2][MAX_TERMS];
    struct pool field_pool;
    const double *field[MAX_TERMS];
    double shown_scale[2]; /* the coefficient to draw for each material, over its c_0 */

    double scatter; /* each cell has a random factor between 1 / scatter and scatter */
    int32_t step;   /* each step after 0 has further random factors, within a few percent of 1 */
};

/* Local. The model that the flags of `hybrid darcy` or `hybrid elasticity` describe; they also give the problem its
 * title. The caller releases model->field_pool. */
hybrid_status darcy_model(struct job *job, struct model *model);
hybrid_status elasticity_model(struct job *job, struct model *model);

/* The integral over an element of (dN_a / dx_i) (dN_b / dx_j). */
double gradient_product(const double spacing[3], int a, int i, int b, int j);

void model_coefficients(const struct model *model, const int32_t cell[3], double c[MAX_TERMS]);

/* The permeability along x, or Young's modulus. */
double model_shown_coefficient(const struct model *model, const int32_t cell[3]);

/* The free nodes of these cells; and those that they own, which no other cells do. */
struct box nodes_of(const struct box *cells);
struct box nodes_owned_by(const struct box *cells);

/* The ids of the unknowns at these nodes. */
void model_ids(const struct model *model, const struct box *nodes, int64_t *ids);

/* What `cells` contribute to right-hand side number `rhs` at these nodes. Number 0 is the unit source. */
void model_source(const struct model *model, const struct box *cells, const struct box *nodes, int32_t rhs, double *b);

/* For each unknown at these nodes, the node's position along that unknown's own axis. */
void model_coordinates(const struct model *model, const struct box *nodes, double *coordinates);

/* The grid of subdomains on which the solver is fastest. */
void default_parts(const struct model *model, int32_t parts[3]);

#endif
