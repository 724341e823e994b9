#include "subdomain/row_scaling.h"

#include "base/comm.h"
#include "base/random.h"
#include "subdomain/assembled.h"

#include <math.h>

enum { SAMPLES = 16, SAMPLED_UNKNOWNS = 48 };

/* The largest scale over the smallest. Convection can be scaled away too, but only by an exponential of the distance,
 * under which the residual of most rows would be lost in rounding. */
static const double widest_range = 1e10;

/* The unknowns that a search has reached, and their scales. */
struct neighbourhood {
    int count;
    int32_t row[SAMPLED_UNKNOWNS];
    double scale[SAMPLED_UNKNOWNS];
};

static double entry_of(const struct csr *a, int32_t i, int32_t j)
{
    const int32_t e = csr_find(a, i, j);
    return e < 0 ? 0 : a->value[e];
}

/* Entries that cancel to rounding give no ratio. */
static bool is_significant(double entry, double diagonal)
{
    return fabs(entry) > 100 * NEARLY_SYMMETRIC * fabs(diagonal);
}

/* False if the scale contradicts the one that the row has. */
static bool reach(struct neighbourhood *near, int32_t row, double scale)
{
    for (int t = 0; t < near->count; t++)
        if (near->row[t] == row)
            return fabs(near->scale[t] - scale) <= 100 * NEARLY_SYMMETRIC * scale;
    if (near->count < SAMPLED_UNKNOWNS) {
        near->row[near->count] = row;
        near->scale[near->count++] = scale;
    }
    return true;
}

/* It passes over rows that other subdomains add to, and those of fixed unknowns. */
static bool is_whole_row(const struct system *system, int32_t s, int32_t i)
{
    const int32_t u = system->whole.parts[s].index[i];
    return i < system->subdomains[s].listed &&
           (u >= system->layout.interface || system->subdomains[s].assembled_rows) && !system_is_fixed(system, u);
}

static enum scaling_sample search_around(const struct system *system, int32_t s, int32_t first)
{
    const struct csr *a = &system->subdomains[s].matrix;
    struct neighbourhood near = {is_whole_row(system, s, first) && !a->symmetric, {first}, {1}};
    enum scaling_sample verdict = NO_SCALING_NEEDED;
    for (int t = 0; t < near.count; t++) {
        const int32_t i = near.row[t];
        const double diagonal = entry_of(a, i, i);
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            if (!is_significant(a->value[e], diagonal) || !is_whole_row(system, s, a->column[e]))
                continue;
            const double mirror = entry_of(a, a->column[e], i);
            if (mirror == 0 || !reach(&near, a->column[e], near.scale[t] * fabs(a->value[e] / mirror)))
                return NO_SCALING_HELPS;
            if (fabs(fabs(a->value[e]) - fabs(mirror)) > NEARLY_SYMMETRIC * fabs(diagonal))
                verdict = SCALING_MAY_HELP;
        }
    }
    return verdict;
}

enum scaling_sample sample_row_scaling(const struct system *system)
{
    int found[SCALING_MAY_HELP + 1] = {0};
    for (int64_t t = 0; t < SAMPLES && system->count > 0; t++) {
        const int32_t s = (int32_t)(t * system->count / SAMPLES), n = system->subdomains[s].listed;
        if (n > 0)
            found[search_around(system, s, (int32_t)(hash64((uint64_t)t) % (uint64_t)n))] = 1;
    }
    comm_reduce(system->ctx, found, LENGTH(found), MPI_INT, MPI_MAX);
    return found[NO_SCALING_HELPS] ? NO_SCALING_HELPS : found[SCALING_MAY_HELP] ? SCALING_MAY_HELP : NO_SCALING_NEEDED;
}

/* A rank's rows fall into trees. Each tree takes its scale from the lowest row, on any rank, that it is linked to. */
struct forest {
    const struct dist_csr *a;
    struct dist_csr ghost_rows;
    double *diagonal;
    int32_t *tree, *queue; /* the first row of each row's tree */
    double *log_scale;     /* of each row, within its tree */
    struct anchor {
        double row, log_scale;
    } * of_tree, *of_column; /* the lowest row known, and the scale relative to that */
};

static void grow_tree(const struct forest *f, int32_t root)
{
    const struct csr *a = &f->a->local;
    f->tree[root] = f->queue[0] = root;
    f->log_scale[root] = 0;
    f->of_tree[root] = (struct anchor){(double)(f->a->rows.first + root), 0};
    for (int32_t done = 0, count = 1; done < count; done++) {
        const int32_t i = f->queue[done];
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e];
            const bool is_new = j < a->rows && f->tree[j] < 0 && is_significant(a->value[e], f->diagonal[i]);
            const double mirror = is_new ? entry_of(a, j, i) : 0;
            if (mirror == 0)
                continue;
            f->tree[j] = root;
            f->log_scale[j] = f->log_scale[i] + log(fabs(a->value[e] / mirror));
            f->queue[count++] = j;
        }
    }
}

static double mirror_on_other_rank(const struct forest *f, int32_t i, int32_t ghost)
{
    const struct csr *rows = &f->ghost_rows.local;
    for (int32_t e = rows->start[ghost]; e < rows->start[ghost + 1]; e++)
        if (f->ghost_rows.global[rows->column[e]] == f->a->rows.first + i)
            return rows->value[e];
    return 0;
}

/* Collective. One exchange; returns whether any tree has found a lower row. */
static bool link_trees(const struct forest *f)
{
    const struct csr *a = &f->a->local;
    for (int32_t i = 0; i < a->rows; i++)
        f->of_column[i] =
            (struct anchor){f->of_tree[f->tree[i]].row, f->of_tree[f->tree[i]].log_scale + f->log_scale[i]};
    scatter_read(&f->a->halo, 2, &f->of_column->row, &f->of_column[a->rows].row);
    bool changed = false;
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i + 1] - 1; e >= a->start[i] && a->column[e] >= a->rows; e--) {
            const struct anchor other = f->of_column[a->column[e]];
            const bool lower = other.row < f->of_tree[f->tree[i]].row && is_significant(a->value[e], f->diagonal[i]);
            const double mirror = lower ? mirror_on_other_rank(f, i, a->column[e] - a->rows) : 0;
            if (mirror != 0)
                f->of_tree[f->tree[i]] =
                    (struct anchor){other.row, other.log_scale + log(fabs(mirror / a->value[e])) - f->log_scale[i]};
            changed |= mirror != 0;
        }
    return comm_any(f->a->halo.pool->ctx, changed);
}

static hybrid_status scale_rows(struct pool *scratch, struct assembled *rows, double *scale, bool *found)
{
    const int32_t n = rows->matrix.local.rows, columns = rows->matrix.local.columns;
    struct forest f = {&rows->matrix,
                       .diagonal = TAKE(scratch, n, double),
                       TAKE(scratch, n, int32_t),
                       TAKE(scratch, n, int32_t),
                       TAKE(scratch, n, double),
                       TAKE(scratch, n, struct anchor),
                       TAKE(scratch, columns + 1, struct anchor)};
    scatter_reserve(&rows->matrix.halo, 2);
    TRY(dist_csr_fetch(scratch, f.a, columns - n, f.a->global + n, &f.ghost_rows));
    csr_diagonal(&f.a->local, f.diagonal);
    memset(f.tree, -1, (size_t)n * sizeof *f.tree);
    for (int32_t i = 0; i < n; i++)
        if (f.tree[i] < 0)
            grow_tree(&f, i);
    while (link_trees(&f))
        ;
    double extremes[] = {0, 0};
    for (int32_t i = 0; i < n; i++) {
        extremes[0] = fmax(extremes[0], f.of_column[i].log_scale);
        extremes[1] = fmax(extremes[1], -f.of_column[i].log_scale);
    }
    comm_reduce(scratch->ctx, extremes, LENGTH(extremes), MPI_DOUBLE, MPI_MAX);
    *found = extremes[0] + extremes[1] <= log(widest_range);
    for (int32_t i = 0; i < n; i++)
        f.log_scale[i] = *found ? exp(f.of_column[i].log_scale) : 1;
    assembled_to_system(rows, 1, f.log_scale, scale);
    return HYBRID_OK;
}

hybrid_status find_row_scaling(struct system *system, double *scale, bool *found)
{
    struct pool scratch = {.ctx = system->ctx};
    struct assembled *rows = NULL;
    if (system_make_matrices(system) == HYBRID_OK && assembled_create(system, NULL, &rows) == HYBRID_OK)
        scale_rows(&scratch, rows, scale, found);
    assembled_release(rows);
    pool_release(&scratch);
    return system->ctx->status;
}
