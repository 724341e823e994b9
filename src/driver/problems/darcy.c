/* hybrid darcy: -div(k grad u) = 1 on layered unit cubes, or on a permeability field from a file. */
#include "driver/problems/generated.h"
#include "io/permeability.h"

static hybrid_status layered_cubes(struct job *job, struct model *model)
{
    int32_t cubes[3];
    double contrast = 0;
    TRY(flag_integers(job, "cubes", 3, 1, MAX_CELLS_A_SIDE, cubes));
    TRY(flag_integers(job, "cells", 1, 1, MAX_CELLS_A_SIDE, &model->layer_span));
    TRY(flag_integers(job, "layers", 1, 1, MAX_CELLS_A_SIDE, &model->layers));
    TRY(flag_reals(job, "contrast", 1, SMALLEST_FACTOR, LARGEST_FACTOR, &contrast));
    for (int d = 0; d < 3; d++) {
        if (cubes[d] > MAX_CELLS_A_SIDE / model->layer_span)
            return fail(job->ctx, HYBRID_BAD_INPUT, "--cubes and --cells give more than %d elements along %c",
                        MAX_CELLS_A_SIDE, "xyz"[d]);
        model->cells[d] = cubes[d] * model->layer_span;
        model->spacing[d] = 1.0 / model->layer_span;
        model->material[0][d] = 1;
        model->material[1][d] = contrast;
    }
    text_add(&job->problem.title, "layered Darcy, %dx%dx%d elements, %d layers a cube, contrast %g", model->cells[0],
             model->cells[1], model->cells[2], model->layers, contrast);
    return HYBRID_OK;
}

/* An entry holds the product of two sides over the third, which these keep within 1e150. */
static const double least_side = 1e-50, greatest_side = 1e50;

static hybrid_status field_from_file(struct job *job, struct model *model)
{
    const char *path = flag_text(job, "permeability");
    TRY(flag_integers(job, "grid", 3, 1, MAX_CELLS_A_SIDE, model->cells));
    TRY(flag_reals(job, "cell-size", 3, least_side, greatest_side, model->spacing));
    const struct box grid = box_of(model->cells);
    if ((double)model->cells[0] * model->cells[1] * model->cells[2] > INT32_MAX)
        return fail(job->ctx, HYBRID_BAD_INPUT, "--grid %s has more than %d cells", flag_text(job, "grid"), INT32_MAX);
    text_add(&job->problem.title, "Darcy on %s, %dx%dx%d elements", path, model->cells[0], model->cells[1],
             model->cells[2]);
    return read_permeability(&model->field_pool, path, box_size(&grid), model->field);
}

/* Each kind of problem has flags that mean nothing to the other. */
static hybrid_status check_flags(const struct job *job, bool from_file)
{
    static const char *const for_cubes[] = {"cubes", "cells", "layers", "contrast"};
    static const char *const for_files[] = {"grid", "cell-size"};
    for (int f = 0; f < LENGTH(for_cubes) && from_file; f++)
        if (flag_given(job, for_cubes[f]))
            return fail(job->ctx, HYBRID_BAD_INPUT, "--%s describes layered cubes, and cannot go with --permeability",
                        for_cubes[f]);
    for (int f = 0; f < LENGTH(for_files) && !from_file; f++)
        if (flag_given(job, for_files[f]))
            return fail(job->ctx, HYBRID_BAD_INPUT, "--%s needs --permeability; layered cubes take --cubes and --cells",
                        for_files[f]);
    return HYBRID_OK;
}

hybrid_status darcy_model(struct job *job, struct model *model)
{
    const bool from_file = flag_given(job, "permeability");
    TRY(check_flags(job, from_file));
    TRY(from_file ? field_from_file(job, model) : layered_cubes(job, model));
    model->components = 1;
    model->terms = 3;
    for (int d = 0; d < 3; d++)
        for (int a = 0; a < CORNERS; a++)
            for (int b = 0; b < CORNERS; b++)
                model->reference[d][a][b] = gradient_product(model->spacing, a, d, b, d);
    return HYBRID_OK;
}

static hybrid_status load(struct job *job)
{
    return generated_load(job, darcy_model);
}

static const struct flag flags[] = {
    {"cubes", "AxBxC", "24x1x1", "unit cubes along x, y and z"},
    {"cells", "N", "30", "elements along each side of a cube"},
    {"layers", "N", "6", "layers along y in each cube, the weak one first"},
    {"contrast", "K", "1e4", "permeability of every second layer; the others have 1"},
    {"permeability", "FILE", NULL, "in place of cubes, a field in the SPE10 layout: all kx, then ky and kz, x fastest"},
    {"grid", "AxBxC", "60x220x85", "cells of that field"},
    {"cell-size", "AxBxC", "20x10x2", "size of each of its cells"},
    GENERATED_FLAGS,
    {0},
};

const struct command darcy_command = {.name = "darcy",
                                      .summary = "solve flow through layered cubes or a permeability field",
                                      .flags = flags,
                                      .draws = true,
                                      .load = load};
