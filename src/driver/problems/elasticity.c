/* hybrid elasticity: a clamped beam of rubber and steel layers, under a unit body force along z. */
#include "driver/problems/generated.h"

enum { MU, LAMBDA };

static const struct {
    double young, poisson;
} materials[2] = {{1e7, 0.45}, {2e11, 0.3}};

/* K_ai,bj = lambda (d_i N_a, d_j N_b) + mu (d_j N_a, d_i N_b) + mu delta_ij (grad N_a, grad N_b) */
static void make_reference(struct model *model)
{
    const double *h = model->spacing;
    for (int row = 0; row < MAX_ELEMENT_ORDER; row++)
        for (int column = 0; column <= row; column++) {
            const int a = row / 3, i = row % 3, b = column / 3, j = column % 3;
            double shear = gradient_product(h, a, j, b, i);
            for (int d = 0; d < 3 && i == j; d++)
                shear += gradient_product(h, a, d, b, d);
            model->reference[MU][row][column] = model->reference[MU][column][row] = shear;
            model->reference[LAMBDA][row][column] = model->reference[LAMBDA][column][row] =
                gradient_product(h, a, i, b, j);
        }
}

hybrid_status elasticity_model(struct job *job, struct model *model)
{
    TRY(flag_integers(job, "grid", 3, 1, MAX_CELLS_A_SIDE, model->cells));
    TRY(flag_integers(job, "layers", 1, 1, MAX_CELLS_A_SIDE, &model->layers));
    model->layer_span = model->cells[1];
    model->components = 3;
    model->terms = 2;
    for (int d = 0; d < 3; d++)
        model->spacing[d] = 1.0 / model->cells[2];
    for (int m = 0; m < 2; m++) {
        const double young = materials[m].young, nu = materials[m].poisson;
        model->material[m][MU] = young / (2 * (1 + nu));
        model->material[m][LAMBDA] = young * nu / ((1 + nu) * (1 - 2 * nu));
        model->shown_scale[m] = 2 * (1 + nu);
    }
    make_reference(model);
    text_add(&job->problem.title, "rubber and steel beam, %dx%dx%d elements, %d layers", model->cells[0],
             model->cells[1], model->cells[2], model->layers);
    return HYBRID_OK;
}

static hybrid_status load(struct job *job)
{
    return generated_load(job, elasticity_model);
}

static const struct flag flags[] = {
    {"grid", "AxBxC", "96x24x24", "cubic elements along x, y and z; the beam's height along z is 1"},
    {"layers", "N", "6", "layers along y, rubber first"},
    GENERATED_FLAGS,
    {0},
};

const struct command elasticity_command = {.name = "elasticity",
                                           .summary = "solve a clamped beam of rubber and steel",
                                           .flags = flags,
                                           .draws = true,
                                           .load = load};
