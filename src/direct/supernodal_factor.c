/* The left-looking factorization: a panel takes the updates of earlier ones, and is then factorized. A thread works
 * alone in its subtrees; above them the threads split the rows of each panel. */
#include "direct/supernodal.h"
#include "direct/underflow.h"

#include <math.h>
#include <omp.h>

struct job {
    const struct supernodal *f;
    const struct tile_kernels *kernels;
    double null_pivot, give_up;
    _Atomic bool abandoned;
};

/* Which rows of a panel a thread takes: every `parts`th, and for part 0, the triangle. */
struct share {
    int part, parts;
};

static bool is_mine(struct share share, const struct panel *panel, int32_t r)
{
    return share.parts == 1 || (r < panel->width ? 0 : (r + 1 - panel->width) % share.parts) == share.part;
}

/* A row of the source, and the row of the target that it updates. */
struct row_pair {
    const char *source;
    char *target;
};

/* target_j -= source (source row j)^T for the first `count` rows j of the update, on one pair of rows or two. */
static void update_rows(const struct job *job, const struct panel *target, const struct update *update, int32_t count,
                        struct row_pair a, struct row_pair b)
{
    const struct panel *source = &job->f->panels[update->source];
    const int64_t tile = tile_bytes(job->f);
    const char *l = panel_row(job->f, source, update->first);
    for (int32_t j = 0; j < count; j++, l += source->width * tile) {
        const int64_t at = (source->rows[update->first + j] - target->first) * tile;
        if (b.source)
            job->kernels->subtract_twice(source->width, l, a.source, a.target + at, b.source, b.target + at);
        else
            job->kernels->block.subtract(source->width, l, a.source, a.target + at);
    }
}

static void apply_update(const struct job *job, const struct panel *target, const struct update *update,
                         struct share share)
{
    const struct panel *source = &job->f->panels[update->source];
    const struct row_pair none = {NULL, NULL};
    struct row_pair waiting = none;
    for (int32_t i = update->first, r = 0; i < source->height; i++) {
        while (target->rows[r] < source->rows[i])
            r++;
        if (!is_mine(share, target, r))
            continue;
        const struct row_pair pair = {panel_row(job->f, source, i), panel_row(job->f, target, r)};
        const int32_t count = MIN(update->count, i - update->first + 1);
        if (count == update->count && !waiting.source) {
            waiting = pair;
        } else {
            update_rows(job, target, update, count, pair, waiting);
            waiting = none;
        }
    }
    if (waiting.source)
        update_rows(job, target, update, update->count, waiting, none);
}

static void apply_updates(const struct job *job, int32_t p, struct share share)
{
    for (int32_t u = job->f->update_start[p]; u < job->f->update_start[p + 1] && !job->abandoned; u++)
        apply_update(job, &job->f->panels[p], &job->f->updates[u], share);
}

/* row = row L^-T, with the leading `count` rows of the panel's triangle */
static void divide_row(const struct job *job, const struct panel *panel, int32_t count, char *row)
{
    const int64_t tile = tile_bytes(job->f);
    for (int32_t j = 0; j < count; j++) {
        const char *l = panel_row(job->f, panel, j);
        if (j > 0)
            job->kernels->block.subtract(j, l, row, row + j * tile);
        job->kernels->block.divide(l + j * tile, row + j * tile);
    }
}

static double factorize_triangle(struct job *job, const struct panel *panel)
{
    double least = INFINITY;
    for (int32_t r = 0; r < panel->width && !job->abandoned; r++) {
        char *row = panel_row(job->f, panel, r), *diagonal = row + r * tile_bytes(job->f);
        divide_row(job, panel, r, row);
        job->kernels->block.subtract(r, row, row, diagonal);
        least = fmin(least, job->kernels->cholesky(diagonal, job->null_pivot));
    }
    if (least < job->give_up)
        job->abandoned = true;
    return least;
}

static void divide_rectangle(const struct job *job, const struct panel *panel, struct share share)
{
    for (int32_t r = panel->width; r < panel->height && !job->abandoned; r++)
        if (is_mine(share, panel, r))
            divide_row(job, panel, panel->width, panel_row(job->f, panel, r));
}

/* Returns the least pivot that this thread met. */
static double factorize_in_thread(struct job *job, struct share share)
{
    const struct supernodal *f = job->f;
    const struct share alone = {0, 1};
    double least = INFINITY;
    for (int32_t p = 0; p < f->eliminated_panels; p++)
        if (f->panels[p].lane != ALL_LANES && f->panels[p].lane % share.parts == share.part) {
            apply_updates(job, p, alone);
            least = fmin(least, factorize_triangle(job, &f->panels[p]));
            divide_rectangle(job, &f->panels[p], alone);
        }
    for (int32_t p = 0; p < f->eliminated_panels; p++)
        if (f->panels[p].lane == ALL_LANES) {
#pragma omp barrier
            apply_updates(job, p, share);
            if (share.part == 0)
                least = fmin(least, factorize_triangle(job, &f->panels[p]));
#pragma omp barrier
            divide_rectangle(job, &f->panels[p], share);
        }
#pragma omp barrier
#pragma omp for schedule(dynamic)
    for (int32_t p = f->eliminated_panels; p < f->panel_count; p++)
        apply_updates(job, p, alone);
    return least;
}

double supernodal_factorize(const struct supernodal *f, double null_pivot, double give_up)
{
    struct job job = {f, tile_kernels(tile_instructions(), f->single), null_pivot, give_up, false};
    double least = INFINITY;
#pragma omp parallel num_threads(f->lanes) reduction(min : least)
    {
        const unsigned mode = flush_underflows();
        least = factorize_in_thread(&job, (struct share){omp_get_thread_num(), omp_get_num_threads()});
        restore_underflows(mode);
    }
    return least;
}
