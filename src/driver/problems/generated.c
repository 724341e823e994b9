#include "driver/problems/generated.h"

#include "base/system_memory.h"
#include "base/units.h"
#include "driver/problems/assemble.h"

/* A way to hand a box of cells to the library, in the order of the words of --form. */
struct form {
    struct box (*nodes)(const struct box *cells);
    hybrid_status (*assemble)(struct pool *pool, const struct model *model, const struct box *cells,
                              struct piece *piece);
    hybrid_status (*add)(hybrid_solver *solver, int32_t n, const int64_t *ids, const struct piece *piece);
};

static hybrid_status add_subdomain(hybrid_solver *solver, int32_t n, const int64_t *ids, const struct piece *piece)
{
    return hybrid_add_subdomain(solver, n, ids, piece->start, piece->indices, piece->values, HYBRID_TRIANGLE);
}

static hybrid_status add_rows(hybrid_solver *solver, int32_t n, const int64_t *ids, const struct piece *piece)
{
    return hybrid_add_rows(solver, n, ids, piece->start, piece->column_ids, piece->values, 0);
}

static hybrid_status add_elements(hybrid_solver *solver, int32_t n, const int64_t *ids, const struct piece *piece)
{
    return hybrid_add_elements(solver, n, ids, piece->count, piece->start, piece->indices, piece->values,
                               HYBRID_TRIANGLE);
}

enum { SUBDOMAINS, ASSEMBLED, ELEMENTS };
static const struct form forms[] = {
    [SUBDOMAINS] = {nodes_of, assemble_neumann, add_subdomain},
    [ASSEMBLED] = {nodes_owned_by, assemble_rows, add_rows},
    [ELEMENTS] = {nodes_of, assemble_elements, add_elements},
};

struct generated {
    struct model model;
    int form;
    int32_t parts[3];
    struct share share;
    struct picture picture;
};

static struct box subdomain_cells(const struct generated *g, int64_t subdomain)
{
    return share_cells(&g->share, g->model.cells, g->parts, subdomain);
}

/* With three unknowns a node, their ids stay well inside 64 bits. */
static const double most_nodes = 1e17;

hybrid_status generated_model(struct job *job, model_maker make, struct model *model)
{
    *model = (struct model){.field_pool = {.ctx = job->ctx}, .shown_scale = {1, 1}};
    TRY(flag_reals(job, "scatter", 1, 1, LARGEST_FACTOR, &model->scatter));
    TRY(make(job, model));
    if ((model->cells[0] + 1.0) * (model->cells[1] + 1.0) * (model->cells[2] + 1.0) > most_nodes)
        return fail(job->ctx, HYBRID_BAD_INPUT, "a grid of %dx%dx%d elements is too large", model->cells[0],
                    model->cells[1], model->cells[2]);
    if (model->scatter != 1)
        text_add(&job->problem.title, ", scatter %g", model->scatter);
    return HYBRID_OK;
}

static hybrid_status read_parts(const struct job *job, struct generated *g)
{
    const int32_t *cells = g->model.cells;
    if (flag_given(job, "parts"))
        TRY(flag_integers(job, "parts", 3, 1, MAX_CELLS_A_SIDE, g->parts));
    else if (g->form == SUBDOMAINS)
        default_parts(&g->model, g->parts);
    else
        parts_for_ranks(cells, job->ctx->size, g->parts);
    for (int d = 0; d < 3; d++)
        if (g->parts[d] > cells[d])
            return fail(job->ctx, HYBRID_BAD_INPUT, "--parts asks for %d subdomains along %c, which has %d elements",
                        g->parts[d], "xyz"[d], cells[d]);
    g->share = share_of_rank(cells, g->parts, job->ctx->rank, job->ctx->size);
    return HYBRID_OK;
}

/* Refuses at once what would fill the memory slowly: the library's copy of a triangle of the matrix, and the vectors.
 */
static hybrid_status check_size(const struct job *job, const struct generated *g)
{
    const struct box grid = box_of(g->model.cells), parts = box_of(g->parts);
    const int m = g->model.components;
    const double unknowns = m * (double)box_size(&grid) * (double)g->share.count / (double)box_size(&parts);
    const double bytes = unknowns * (13.0 * m * 12 + 16.0 * job->problem.rhs_count), available = memory_available();
    if (bytes > available)
        return fail(job->ctx, HYBRID_NO_MEMORY, "the system alone needs %.3g GB on rank %d, where %.3g GB are free",
                    bytes / GIGA, job->ctx->rank, available / GIGA);
    return HYBRID_OK;
}

static hybrid_status make_vectors(struct job *job, const struct generated *g)
{
    struct problem *problem = &job->problem;
    const struct model *model = &g->model;
    for (int64_t s = 0; s < g->share.count; s++) {
        const struct box cells = subdomain_cells(g, s), nodes = forms[g->form].nodes(&cells);
        problem->b_length += box_size(&nodes) * model->components;
    }
    problem->x_length = problem->b_length;
    problem->ids = TAKE(job->pool, problem->x_length, int64_t);
    problem->b = TAKE(job->pool, problem->b_length * problem->rhs_count, double);
    TRY(job->ctx->status);
    const struct box grid = box_of(model->cells);
    const bool whole = g->form == ASSEMBLED || option_is(job, "shared-rhs", "same");
    for (int64_t s = 0, first = 0; s < g->share.count; s++) {
        const struct box cells = subdomain_cells(g, s), nodes = forms[g->form].nodes(&cells);
        model_ids(model, &nodes, problem->ids + first);
        for (int32_t r = 0; r < problem->rhs_count; r++)
            model_source(model, whole ? &grid : &cells, &nodes, r, problem->b + r * problem->b_length + first);
        first += box_size(&nodes) * model->components;
    }
    return HYBRID_OK;
}

/* The motions that cost no energy: those of a rigid body, or a constant. */
static hybrid_status give_near_null_space(struct job *job, struct pool *scratch, const struct model *model,
                                          int32_t subdomain, const struct box *nodes)
{
    const int64_t n = box_size(nodes) * model->components;
    double *values = TAKE(scratch, n, double);
    TRY(job->ctx->status);
    if (model->components > 1) {
        model_coordinates(model, nodes, values);
        return relay(job, hybrid_set_coordinates(job->solver, subdomain, model->components, values));
    }
    for (int64_t i = 0; i < n; i++)
        values[i] = 1;
    return relay(job, hybrid_set_near_null_space(job->solver, subdomain, 1, values));
}

/* Adds the rank's subdomains at step 0, and gives their new values at later steps. */
static hybrid_status hand_over(struct job *job, struct pool *scratch, const struct generated *g)
{
    const struct form *form = &forms[g->form];
    const bool hints = option_is(job, "coarse", "user");
    const int64_t *ids = job->problem.ids;
    for (int32_t s = 0; s < g->share.count; s++) {
        const struct box cells = subdomain_cells(g, s), nodes = form->nodes(&cells);
        struct piece piece;
        pool_rewind(scratch);
        TRY(form->assemble(scratch, &g->model, &cells, &piece));
        if (g->model.step > 0) {
            TRY(relay(job, hybrid_update_values(job->solver, s, piece.values)));
            continue;
        }
        const int32_t n = (int32_t)box_size(&nodes) * g->model.components;
        TRY(relay(job, form->add(job->solver, n, ids, &piece)));
        if (hints)
            TRY(give_near_null_space(job, scratch, &g->model, s, &nodes));
        ids += n;
    }
    return HYBRID_OK;
}

static hybrid_status generate_step(struct job *job, int32_t step)
{
    struct generated *g = job->problem.state;
    struct pool scratch = {.ctx = job->ctx};
    g->model.step = step;
    const hybrid_status status = hand_over(job, &scratch, g);
    pool_release(&scratch);
    return status;
}

static double cell_coefficient(const void *state, const int32_t cell[3])
{
    return model_shown_coefficient(&((const struct generated *)state)->model, cell);
}

static double cell_subdomain(const void *state, const int32_t cell[3])
{
    const struct generated *g = state;
    return (double)part_of_cell(g->model.cells, g->parts, cell);
}

static void describe_picture(struct generated *g)
{
    g->picture = (struct picture){.first = {1, 0, 0},
                                  .components = g->model.components,
                                  .coefficient = cell_coefficient,
                                  .subdomain = cell_subdomain};
    for (int d = 0; d < 3; d++) {
        g->picture.cells[d] = g->picture.last[d] = g->model.cells[d];
        g->picture.spacing[d] = g->model.spacing[d];
    }
}

static hybrid_status generate(struct job *job, model_maker make, struct generated *g)
{
    struct problem *problem = &job->problem;
    TRY(flag_choice(job, "form", &g->form));
    TRY(flag_integers(job, "rhs-count", 1, 1, 1000000, &problem->rhs_count));
    TRY(flag_integers(job, "steps", 1, 0, 1000000, &problem->steps));
    TRY(generated_model(job, make, &g->model));
    TRY(read_parts(job, g));
    TRY(check_size(job, g));
    TRY(make_vectors(job, g));
    describe_picture(g);
    problem->picture = &g->picture;
    problem->state = g;
    problem->update = generate_step;
    TRY(generate_step(job, 0));
    const struct box grid = box_of(g->model.cells);
    const bool needed_again = problem->steps > 0 || (flag_given(job, "vtk") && job->ctx->rank == 0);
    for (int t = 0; t < MAX_TERMS && g->model.field[t] && needed_again; t++)
        g->model.field[t] = COPY(job->pool, g->model.field[t], box_size(&grid), double);
    return job->ctx->status;
}

hybrid_status generated_load(struct job *job, model_maker make)
{
    struct generated *g = ZEROS(job->pool, 1, struct generated);
    TRY(job->ctx->status);
    const hybrid_status status = generate(job, make, g);
    pool_release(&g->model.field_pool);
    return status;
}
