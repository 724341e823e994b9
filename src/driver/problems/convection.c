/* Each rank takes a band of the grid's cell rows, and gives the library its elements or the rows of its nodes. */
#include "driver/problems/convection.h"

#include "base/comm.h"
#include "base/system_memory.h"
#include "base/units.h"
#include "driver/problems/convection_hill.h"

enum { ASSEMBLED, ELEMENTS };

struct convection {
    struct hill hill;
    int form;
    int32_t low, high; /* the cell rows of this rank */
    int64_t first_id;
    int32_t n; /* the ids are consecutive */
    struct picture picture;
};

/* Rows or elements, in the arrays that the library takes. */
struct arrays {
    int32_t count, *start, *unknowns;
    int64_t *column_ids;
    double *values;
};

/* The grid lines of this rank's unknowns end before this one. */
static int32_t end_line(const struct convection *problem)
{
    return problem->high + (problem->form == ELEMENTS && problem->high > problem->low);
}

/* Adds what the triangles in the cell rows [low, high) give to the node (i, j), and returns its right-hand side. */
static double assemble_node(const struct hill *hill, int32_t i, int32_t j, int32_t low, int32_t high,
                            double stencil[3][3])
{
    double load = 0;
    for (int32_t row = MAX(j - 1, low); row <= MIN(j, high - 1); row++)
        for (int half = 0; half < 4; half++) {
            const struct hill_triangle t = hill_triangle(hill, i - 1 + half / 2, row, half % 2);
            for (int a = 0; a < 3; a++) {
                if (t.i[a] != i || t.j[a] != j)
                    continue;
                load += hill_load(hill, &t, a);
                for (int c = 0; c < 3; c++)
                    stencil[t.j[c] - j + 1][t.i[c] - i + 1] += t.matrix[a][c];
            }
        }
    return load;
}

static void add_row(const struct hill *hill, int32_t i, int32_t j, double stencil[3][3], struct arrays *rows)
{
    int32_t at = rows->start[rows->count];
    for (int32_t dj = -1; dj <= 1; dj++)
        for (int32_t di = -1; di <= 1; di++)
            if (di * dj >= 0 && hill_id(hill, i + di, j + dj) >= 0) {
                rows->column_ids[at] = hill_id(hill, i + di, j + dj);
                rows->values[at++] = stencil[dj + 1][di + 1];
            }
    rows->start[++rows->count] = at;
}

/* Sets b, and the rows if that is the form. */
static void assemble_nodes(const struct job *job, const struct convection *problem, struct arrays *rows)
{
    const struct hill *hill = &problem->hill;
    const bool whole = problem->form == ASSEMBLED || option_is(job, "shared-rhs", "same");
    double *b = job->problem.b;
    for (int32_t j = problem->low; j < end_line(problem); j++)
        for (int32_t i = 1; i < hill->cells; i++) {
            double stencil[3][3] = {0};
            if (hill_id(hill, i, j) < 0)
                continue;
            *b++ = assemble_node(hill, i, j, whole ? 0 : problem->low, whole ? hill->cells : problem->high, stencil);
            if (problem->form == ASSEMBLED)
                add_row(hill, i, j, stencil, rows);
        }
}

/* Elements keep only their free nodes. */
static void list_elements(const struct convection *problem, struct arrays *elements)
{
    const struct hill *hill = &problem->hill;
    double *value = elements->values;
    for (int64_t e = (int64_t)2 * hill->cells * problem->low; e < (int64_t)2 * hill->cells * problem->high; e++) {
        const struct hill_triangle t =
            hill_triangle(hill, (int32_t)(e / 2 % hill->cells), (int32_t)(e / 2 / hill->cells), e % 2);
        int32_t *unknown = elements->unknowns + elements->start[elements->count];
        int kept[3], size = 0;
        for (int a = 0; a < 3; a++)
            if (hill_id(hill, t.i[a], t.j[a]) >= 0) {
                unknown[size] = (int32_t)(hill_id(hill, t.i[a], t.j[a]) - problem->first_id);
                kept[size++] = a;
            }
        for (int entry = 0; entry < size * size; entry++)
            *value++ = t.matrix[kept[entry / size]][kept[entry % size]];
        elements->start[elements->count + 1] = elements->start[elements->count] + size;
        elements->count += size > 0;
    }
}

static hybrid_status hand_over(struct job *job, struct pool *scratch, const struct convection *problem, bool first)
{
    const bool rows = problem->form == ASSEMBLED;
    const int64_t count = rows ? problem->n : (int64_t)2 * problem->hill.cells * (problem->high - problem->low);
    struct arrays arrays = {.start = ZEROS(scratch, count + 1, int32_t),
                            .unknowns = TAKE(scratch, rows ? 0 : 3 * count, int32_t),
                            .column_ids = TAKE(scratch, rows ? 7 * count : 0, int64_t),
                            .values = TAKE(scratch, (rows ? 7 : 9) * count, double)};
    TRY(job->ctx->status);
    assemble_nodes(job, problem, &arrays);
    if (!rows)
        list_elements(problem, &arrays);
    if (!first)
        return relay(job, hybrid_update_values(job->solver, 0, arrays.values));
    const int64_t *ids = job->problem.ids;
    return relay(job,
                 rows ? hybrid_add_rows(job->solver, problem->n, ids, arrays.start, arrays.column_ids, arrays.values, 0)
                      : hybrid_add_elements(job->solver, problem->n, ids, arrays.count, arrays.start, arrays.unknowns,
                                            arrays.values, 0));
}

static hybrid_status generate(struct job *job, int32_t step)
{
    struct convection *problem = job->problem.state;
    struct pool scratch = {.ctx = job->ctx};
    problem->hill.speed = 1 + 0.2 * sin(0.25 * step);
    const hybrid_status status = problem->n > 0 ? hand_over(job, &scratch, problem, step == 0) : HYBRID_OK;
    pool_release(&scratch);
    return status;
}

/* The distance in the 2-norm from the solution without diffusion, relative to that. */
static hybrid_status measure_error(struct job *job)
{
    const struct convection *problem = job->problem.state;
    const struct hill *hill = &problem->hill;
    double difference = 0, size = 0;
    for (int32_t j = problem->low; j < problem->high; j++)
        for (int32_t i = 1; i < hill->cells; i++)
            if (hill_id(hill, i, j) >= 0) {
                const double exact = hill_exact(hill, i, j),
                             x = job->problem.x[hill_id(hill, i, j) - problem->first_id];
                difference += (x - exact) * (x - exact);
                size += exact * exact;
            }
    const double error = sqrt(comm_sum(job->ctx, difference) / comm_sum(job->ctx, size));
    text_add(&job->problem.title, ", %.3g from the hill without diffusion", error);
    text_add(&job->report, ",\n  \"error\": ");
    text_add_json_number(&job->report, error);
    return HYBRID_OK;
}

static bool prescribed(const void *state, const int32_t node[3], double *value)
{
    const struct hill *hill = &((const struct convection *)state)->hill;
    *value = hill_exact(hill, node[0], node[1]);
    return hill_id(hill, node[0], node[1]) < 0;
}

static hybrid_status read_flags(struct job *job, struct convection *problem)
{
    struct hill *hill = &problem->hill;
    TRY(flag_integers(job, "cells", 1, 4, 1000000, &hill->cells));
    TRY(flag_reals(job, "diffusivity", 1, 0, LARGEST_FACTOR, &hill->diffusivity));
    TRY(flag_reals(job, "time-step", 1, 0, LARGEST_FACTOR, &hill->time_step));
    TRY(flag_integers(job, "steps", 1, 0, 1000000, &job->problem.steps));
    if (hill->cells % 2 != 0)
        return fail(job->ctx, HYBRID_BAD_INPUT, "--cells must be even, so that the slit lies on a grid line");
    problem->form = option_is(job, "method", "element") ? ELEMENTS : ASSEMBLED;
    return flag_given(job, "form") ? flag_choice(job, "form", &problem->form) : HYBRID_OK;
}

static hybrid_status take_band(const struct job *job, struct convection *problem)
{
    const struct hill *hill = &problem->hill;
    problem->low = (int32_t)((int64_t)hill->cells * job->ctx->rank / job->ctx->size);
    problem->high = (int32_t)((int64_t)hill->cells * (job->ctx->rank + 1) / job->ctx->size);
    problem->first_id = hill_unknowns_below(hill, problem->low);
    const int64_t n = hill_unknowns_below(hill, end_line(problem)) - problem->first_id;
    if (n > INT32_MAX / 20)
        return fail(job->ctx, HYBRID_BAD_INPUT, "%lld unknowns are too many for one rank", (long long)n);
    const double bytes = 300.0 * (double)n;
    if (bytes > memory_available())
        return fail(job->ctx, HYBRID_NO_MEMORY, "the system alone needs %.3g GB on rank %d, where %.3g GB are free",
                    bytes / GIGA, job->ctx->rank, memory_available() / GIGA);
    problem->n = (int32_t)n;
    return HYBRID_OK;
}

static hybrid_status load(struct job *job)
{
    struct problem *posed = &job->problem;
    struct convection *problem = posed->state = ZEROS(job->pool, 1, struct convection);
    TRY(job->ctx->status);
    TRY(read_flags(job, problem));
    TRY(take_band(job, problem));
    const struct hill *hill = &problem->hill;
    const double h = 20.0 / hill->cells;
    problem->picture = (struct picture){.cells = {hill->cells, hill->cells},
                                        .last = {hill->cells, hill->cells},
                                        .components = 1,
                                        .spacing = {h, h, h},
                                        .origin = {-10, -10},
                                        .prescribed = prescribed};
    text_add(&posed->title, "convection on %dx%d cells, diffusivity %g", hill->cells, hill->cells, hill->diffusivity);
    if (hill->time_step > 0)
        text_add(&posed->title, ", time step %g", hill->time_step);
    posed->picture = &problem->picture;
    posed->update = generate;
    posed->finish = hill->time_step > 0 ? NULL : measure_error;
    posed->rhs_count = 1;
    posed->b_length = posed->x_length = problem->n;
    posed->b = TAKE(job->pool, problem->n, double);
    posed->ids = TAKE(job->pool, problem->n, int64_t);
    TRY(job->ctx->status);
    for (int32_t u = 0; u < problem->n; u++)
        posed->ids[u] = problem->first_id + u;
    return generate(job, 0);
}

static const struct flag flags[] = {
    {"cells", "N", "256", "cells along each side, an even number"},
    {"diffusivity", "EPS", "1e-8", "the wind's speed is the distance from the centre, up to 14"},
    {"time-step", "DT", "0", "solve one step of the trapezoidal rule; 0 is the steady problem"},
    {"steps", "N", "0", "further solves, each with the wind changed by up to 5%"},
    {"form", "assembled|elements", NULL, "what the library is given; assembled rows, but for --method element"},
    {0},
};

const struct command convection_command = {.name = "convection",
                                           .summary = "a hill carried round by the wind, with SUPG triangles",
                                           .flags = flags,
                                           .draws = true,
                                           .load = load};
