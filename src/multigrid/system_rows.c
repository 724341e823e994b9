#include "multigrid/system_rows.h"

#include "base/comm.h"
#include "multigrid/node_size.h"

#include <math.h>

/* Rows are dealt out evenly if a rank has more than this times its share, and enough of them for that to pay. Not
 * measured. */
static const double most_imbalance = 1.5;
enum { ROWS_WORTH_MOVING = 20000 };

/* Copies of a mode on a shared unknown agree if they differ by less than this share of the mode's largest entry. */
static const double mode_tolerance = 1e-6;

static int32_t listed_rows(const struct system *system)
{
    return system->count == 1 ? system->subdomains->listed : 0;
}

static bool is_lopsided(const struct system *system, int32_t count)
{
    const double share = (double)system->layout.global_size / system->ctx->size;
    return comm_any(system->ctx, count > ROWS_WORTH_MOVING && count > most_imbalance * share);
}

/* Whether each rank has given whole rows in one call, and no row twice. */
static bool can_stay(const struct system *system)
{
    const struct subdomain *given = system->subdomains;
    const bool whole =
        system->count == 0 || (system->count == 1 && has_whole_rows(system, given) && !given->matrix.symmetric);
    return !comm_any(system->ctx, !whole) &&
           comm_total(system->ctx, listed_rows(system)) == system->layout.global_size &&
           !is_lopsided(system, listed_rows(system));
}

/* The number of modes that all subdomains have, or 0. */
static int common_mode_count(const struct system *system)
{
    int extremes[] = {0, -INT32_MAX};
    for (const struct subdomain *s = system->subdomains; s < system->subdomains + system->count; s++)
        if (s->listed > 0) {
            extremes[0] = MAX(extremes[0], s->mode_count);
            extremes[1] = MAX(extremes[1], -s->mode_count);
        }
    comm_reduce(system->ctx, extremes, LENGTH(extremes), MPI_INT, MPI_MAX);
    if (extremes[0] > 0 && extremes[0] != -extremes[1])
        log_line(system->ctx, LOG_SUMMARY, "the near-null space is not used: subdomains have %d to %d vectors",
                 -extremes[1], extremes[0]);
    return extremes[0] == -extremes[1] ? extremes[0] : 0;
}

/* A mark for each unknown of the one subdomain. */
static const bool *mark_fixed(struct pool *scratch, const struct system *system)
{
    if (system->fixed_count == 0)
        return NULL;
    bool *in_layout = ZEROS(scratch, system->layout.space.n, bool), *marks = TAKE(scratch, system->subdomains->n, bool);
    if (!in_layout || !marks)
        return NULL;
    for (int32_t f = 0; f < system->fixed_count; f++)
        in_layout[system->fixed[f]] = true;
    for (int32_t j = 0; j < system->subdomains->n; j++)
        marks[j] = in_layout[system->whole.parts->index[j]];
    return marks;
}

/* Rows are numbered as they are listed. Their further columns lie on the layout's border, and learn their numbers
 * there. */
static hybrid_status view_given_rows(struct pool *scratch, const struct system *system,
                                     struct multigrid_problem *problem)
{
    const int32_t n = listed_rows(system), columns = system->count == 1 ? system->subdomains->n : 0;
    const struct layout *layout = &system->layout;
    struct dist_csr *a = ZEROS(scratch, 1, struct dist_csr);
    int64_t *global = TAKE(scratch, columns, int64_t);
    double *border = ZEROS(scratch, layout->border, double);
    struct ranges ranges;
    struct csr local;
    csr_create(scratch, 0, 0, 0, &local);
    *problem = (struct multigrid_problem){a, .fixed = mark_fixed(scratch, system)};
    TRY(ranges_create(scratch, n, &ranges));
    const int32_t *index = columns > 0 ? system->whole.parts->index : NULL;
    for (int32_t j = 0; j < n; j++) {
        global[j] = ranges.first + j;
        if (index[j] < layout->border)
            border[index[j]] = (double)global[j];
    }
    layout_sum(layout, 1, border);
    for (int32_t j = n; j < columns; j++)
        global[j] = (int64_t)border[index[j]];
    if (columns > 0) {
        local = system->subdomains->matrix;
        local.rows = n;
        problem->modes = system->subdomains->modes;
    }
    *a = (struct dist_csr){ranges, ranges, COLUMNS_OWNED_FIRST, local, .global = global};
    return HYBRID_OK;
}

/* Writes each subdomain's modes over the layout; with `largest`, returns instead whether they differ from those. */
static bool visit_modes(const struct system *system, int count, double *modes, const double *largest)
{
    bool differ = false;
    for (int32_t s = 0; s < system->count; s++)
        for (int64_t r = 0; r < system->subdomains[s].listed; r++) {
            const double *own = system->subdomains[s].modes + r * count;
            double *common = modes + (int64_t)system->whole.parts[s].index[r] * count;
            for (int m = 0; m < count; m++)
                if (largest)
                    differ |= fabs(own[m] - common[m]) > mode_tolerance * largest[m];
                else
                    common[m] = own[m];
        }
    return differ;
}

/* The mean over the ranks that list an unknown. */
static void average_modes(const struct system *system, int count, double *modes, double *listings)
{
    for (int32_t s = 0; s < system->count; s++)
        for (int32_t r = 0; r < system->subdomains[s].listed; r++)
            listings[system->whole.parts[s].index[r]] = 1;
    visit_modes(system, count, modes, NULL);
    layout_sum(&system->layout, count, modes);
    layout_sum(&system->layout, 1, listings);
    for (int64_t v = 0; v < (int64_t)system->layout.border * count; v++)
        modes[v] /= listings[v / count];
}

/* The modes over the layout. Each subdomain may have a basis of its own, and those cannot be joined: *count is then 0.
 */
static hybrid_status join_modes(struct pool *scratch, struct system *system, int *count, double **modes)
{
    const int64_t n = system->layout.space.n;
    double *listings = ZEROS(scratch, n, double), *largest = ZEROS(scratch, *count, double);
    *modes = ZEROS(scratch, n * *count, double);
    layout_reserve(&system->layout, *count);
    TRY(agree(system->ctx));
    average_modes(system, *count, *modes, listings);
    for (int64_t u = 0; u < n; u++)
        for (int m = 0; m < *count; m++)
            largest[m] = MAX(largest[m], fabs((*modes)[u * *count + m]));
    if (comm_any(system->ctx, visit_modes(system, *count, *modes, largest))) {
        log_line(system->ctx, LOG_SUMMARY, "the near-null space is not used: subdomains disagree on shared unknowns");
        *count = 0;
    }
    return HYBRID_OK;
}

static hybrid_status view_assembled_rows(struct pool *scratch, const struct system_rows *rows,
                                         struct multigrid_problem *problem)
{
    *problem = (struct multigrid_problem){&rows->assembled->matrix, .mode_count = rows->mode_count};
    double *joined = NULL;
    if (problem->mode_count > 0)
        TRY(join_modes(scratch, rows->system, &problem->mode_count, &joined));
    double *modes = TAKE(scratch, (int64_t)rows->assembled->space.n * problem->mode_count, double);
    TRY(agree(scratch->ctx));
    TRY(assembled_reserve(rows->assembled, problem->mode_count));
    if (problem->mode_count > 0)
        assembled_from_system(rows->assembled, problem->mode_count, joined, modes);
    problem->modes = modes;
    return HYBRID_OK;
}

/* The rows keep their numbers, and the ranks' ranges end on whole nodes. */
static hybrid_status assemble(struct system_rows *rows, struct arrangement arrangement)
{
    struct context *ctx = rows->system->ctx;
    const int64_t size = MAX(rows->node_size, 1);
    int64_t first = comm_prefix(ctx, arrangement.count), end = first + arrangement.count;
    if (is_lopsided(rows->system, arrangement.count)) {
        const struct ranges even = ranges_even(ctx, rows->system->layout.global_size);
        first = even.first;
        end = even.first + even.count;
    }
    arrangement.count = (int32_t)(round_up_to(end, size) - round_up_to(first, size));
    assembled_release(rows->assembled);
    return assembled_create(rows->system, &arrangement, &rows->assembled);
}

static bool splits_nodes(const struct system_rows *rows, const struct multigrid_problem *problem)
{
    return comm_any(rows->system->ctx, problem->matrix->rows.count % rows->node_size != 0);
}

static hybrid_status settle_node_size(struct system_rows *rows, int requested, const struct multigrid_problem *problem)
{
    rows->node_size = requested;
    return requested > 0 ? HYBRID_OK
                         : find_node_size(rows->system->ctx, problem->matrix, rows->mode_count > 0, &rows->node_size);
}

static hybrid_status create_assembled(struct pool *scratch, struct system_rows *rows, int node_size,
                                      struct multigrid_problem *problem)
{
    struct arrangement arrangement;
    TRY(system_make_matrices(rows->system));
    TRY(arrange_by_rank(scratch, rows->system, NULL, &arrangement));
    TRY(assemble(rows, arrangement));
    TRY(view_assembled_rows(scratch, rows, problem));
    rows->mode_count = problem->mode_count;
    TRY(settle_node_size(rows, node_size, problem));
    if (!splits_nodes(rows, problem))
        return HYBRID_OK;
    TRY(assemble(rows, arrangement));
    return view_assembled_rows(scratch, rows, problem);
}

hybrid_status system_rows_create(struct pool *scratch, struct system *system, int node_size, struct system_rows *rows,
                                 struct multigrid_problem *problem)
{
    *rows = (struct system_rows){system, .node_size = node_size, .mode_count = common_mode_count(system)};
    if (node_size > 0 && system->layout.global_size % node_size != 0)
        return fail(system->ctx, HYBRID_BAD_INPUT, "--node-size %d does not divide the %lld unknowns", node_size,
                    (long long)system->layout.global_size);
    const bool stays = can_stay(system);
    if (stays) {
        TRY(view_given_rows(scratch, system, problem));
        TRY(settle_node_size(rows, node_size, problem));
    }
    if (!stays || splits_nodes(rows, problem))
        TRY(create_assembled(scratch, rows, node_size, problem));
    rows->space = (struct space){system->ctx, problem->matrix->rows.count, 0};
    problem->node_size = rows->node_size;
    problem->mode_count = rows->mode_count;
    return HYBRID_OK;
}

hybrid_status system_rows_refresh(struct pool *scratch, const struct system_rows *rows,
                                  struct multigrid_problem *problem)
{
    if (rows->assembled) {
        TRY(system_make_matrices(rows->system));
        assembled_refresh(rows->assembled);
    }
    TRY(rows->assembled ? view_assembled_rows(scratch, rows, problem)
                        : view_given_rows(scratch, rows->system, problem));
    problem->node_size = rows->node_size;
    problem->mode_count = rows->mode_count;
    return HYBRID_OK;
}

hybrid_status system_rows_reserve(const struct system_rows *rows, int k)
{
    return rows->assembled ? assembled_reserve(rows->assembled, k) : system_reserve(rows->system, k);
}

void rows_from_system(const struct system_rows *rows, int k, const double *system_vector, double *x)
{
    if (rows->assembled) {
        assembled_from_system(rows->assembled, k, system_vector, x);
    } else if (rows->space.n > 0) {
        const struct part listed = {rows->space.n, .index = rows->system->whole.parts->index};
        part_gather(&listed, k, system_vector, k, x);
    }
}

void rows_to_system(const struct system_rows *rows, int k, const double *x, double *system_vector)
{
    if (rows->assembled) {
        assembled_to_system(rows->assembled, k, x, system_vector);
        return;
    }
    const int32_t *index = rows->space.n > 0 ? rows->system->whole.parts->index : NULL;
    zero_doubles((int64_t)rows->system->layout.border * k, system_vector);
#pragma omp parallel for num_threads(rows->space.ctx->threads) if (share_count(&rows->space, k) > 1)
    for (int64_t r = 0; r < rows->space.n; r++)
        if (k == 1) /* spelled out, since the loop would cost more than the copy */
            system_vector[index[r]] = x[r];
        else
            copy_doubles(k, x + r * k, system_vector + (int64_t)index[r] * k);
    layout_sum(&rows->system->layout, k, system_vector);
}
