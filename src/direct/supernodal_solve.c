/* Forward and backward substitution. Going forward, each lane but the first collects what its subtrees add to the rows
 * above them in a vector of its own, so that the order of every sum is fixed. */
#include "direct/supernodal.h"
#include "direct/underflow.h"

#include <omp.h>

struct sweep {
    const struct supernodal *f;
    const struct substitution_kernels *kernels;
    int64_t piece; /* the bytes of the vector for one tile */
    int thread, threads;
};

hybrid_status supernodal_reserve(struct supernodal *f, int width)
{
    const size_t bytes = (size_t)f->tiles * TILE * (size_t)width * real_size(f->single);
    if (f->x && bytes <= f->lane_bytes)
        return HYBRID_OK;
    pool_release(&f->vector_memory);
    f->lane_bytes = bytes;
    f->x = pool_take(&f->vector_memory, f->lanes, bytes);
    return f->x ? HYBRID_OK : HYBRID_NO_MEMORY;
}

void supernodal_clear_vector(const struct supernodal *f, int width)
{
    memset(f->x, 0, (size_t)f->tiles * TILE * (size_t)width * real_size(f->single));
}

static char *piece_of(const struct sweep *s, int lane, int32_t tile)
{
    return (char *)s->f->x + (size_t)lane * s->f->lane_bytes + tile * s->piece;
}

static void forward_triangle(const struct sweep *s, const struct panel *panel)
{
    char *x = piece_of(s, 0, panel->first);
    for (int32_t r = 0; r < panel->width; r++) {
        const char *row = panel_row(s->f, panel, r);
        if (r > 0)
            s->kernels->subtract(r, row, x, x + r * s->piece);
        s->kernels->divide(row + r * tile_bytes(s->f), x + r * s->piece);
    }
}

static void forward_rows(const struct sweep *s, const struct panel *panel, int32_t first, int32_t end, int lane)
{
    const char *x = piece_of(s, 0, panel->first), *row = panel_row(s->f, panel, first);
    const int64_t row_bytes = panel->width * tile_bytes(s->f);
    for (int32_t r = first; r < end; r++, row += row_bytes)
        s->kernels->subtract(panel->width, row, x, piece_of(s, lane, panel->rows[r]));
}

static void clear_shared_rows(const struct sweep *s, int lane)
{
    for (const struct panel *panel = s->f->panels; panel < s->f->panels + s->f->panel_count; panel++)
        if (panel->lane == ALL_LANES)
            memset(piece_of(s, lane, panel->first), 0, (size_t)(panel->width * s->piece));
}

/* Adds the other lanes' vectors to the first, on the columns of a panel. */
static void sum_lanes(const struct sweep *s, const struct panel *panel)
{
    const bool single = s->f->single;
    const int64_t count = panel->width * s->piece / (int64_t)real_size(single);
    char *sum = piece_of(s, 0, panel->first);
    for (int lane = 1; lane < s->f->lanes; lane++) {
        const char *term = piece_of(s, lane, panel->first);
        for (int64_t i = 0; i < count; i++)
            real_add(single, sum, i, real_get(single, term, i));
    }
}

/* Where one of `parts` even runs of the panel's rectangle starts. */
static int32_t run_start(const struct panel *panel, int part, int parts)
{
    return panel->width + (int32_t)((int64_t)(panel->height - panel->width) * part / parts);
}

static void forward_in_thread(const struct sweep *s)
{
    const struct supernodal *f = s->f;
    for (int lane = s->thread; lane < f->lanes; lane += s->threads) {
        if (lane > 0)
            clear_shared_rows(s, lane);
        for (const struct panel *panel = f->panels; panel < f->panels + f->eliminated_panels; panel++)
            if (panel->lane == lane) {
                forward_triangle(s, panel);
                forward_rows(s, panel, panel->width, panel->own, 0);
                forward_rows(s, panel, panel->own, panel->height, lane);
            }
    }
#pragma omp barrier
#pragma omp for schedule(static, 1)
    for (int32_t p = 0; p < f->panel_count; p++)
        if (f->panels[p].lane == ALL_LANES)
            sum_lanes(s, &f->panels[p]);
    for (const struct panel *panel = f->panels; panel < f->panels + f->eliminated_panels; panel++)
        if (panel->lane == ALL_LANES) {
#pragma omp single
            forward_triangle(s, panel);
            forward_rows(s, panel, run_start(panel, s->thread, s->threads), run_start(panel, s->thread + 1, s->threads),
                         0);
#pragma omp barrier
        }
}

static void backward_rows(const struct sweep *s, const struct panel *panel, int32_t first, int32_t end, int lane)
{
    s->kernels->subtract_transposed(panel->width, end - first, panel_row(s->f, panel, first), panel->rows + first,
                                    s->f->x, piece_of(s, lane, panel->first));
}

static void backward_triangle(const struct sweep *s, const struct panel *panel)
{
    char *x = piece_of(s, 0, panel->first);
    for (int32_t r = panel->width - 1; r >= 0; r--) {
        const char *row = panel_row(s->f, panel, r);
        s->kernels->divide_transposed(row + r * tile_bytes(s->f), x + r * s->piece);
        if (r > 0)
            s->kernels->subtract_transposed(r, 1, row, panel->rows + r, s->f->x, x);
    }
}

static void backward_in_thread(const struct sweep *s)
{
    const struct supernodal *f = s->f;
    for (int32_t p = f->eliminated_panels - 1; p >= 0; p--) {
        const struct panel *panel = &f->panels[p];
        if (panel->lane != ALL_LANES)
            continue;
#pragma omp for schedule(static, 1)
        for (int lane = 0; lane < f->lanes; lane++) {
            if (lane > 0)
                memset(piece_of(s, lane, panel->first), 0, (size_t)(panel->width * s->piece));
            backward_rows(s, panel, run_start(panel, lane, f->lanes), run_start(panel, lane + 1, f->lanes), lane);
        }
#pragma omp single
        {
            sum_lanes(s, panel);
            backward_triangle(s, panel);
        }
    }
    for (int32_t p = f->eliminated_panels - 1; p >= 0; p--) {
        const struct panel *panel = &f->panels[p];
        if (panel->lane != ALL_LANES && panel->lane % s->threads == s->thread) {
            backward_rows(s, panel, panel->width, panel->height, 0);
            backward_triangle(s, panel);
        }
    }
}

static void run_sweep(const struct supernodal *f, int width, void (*in_thread)(const struct sweep *))
{
    const struct tile_kernels *kernels = tile_kernels(tile_instructions(), f->single);
#pragma omp parallel num_threads(f->lanes)
    {
        const unsigned mode = flush_underflows();
        in_thread(&(struct sweep){f, width == 1 ? &kernels->vector : &kernels->block,
                                  (int64_t)real_size(f->single) * TILE * width, omp_get_thread_num(),
                                  omp_get_num_threads()});
        restore_underflows(mode);
    }
}

void supernodal_forward(const struct supernodal *f, int width)
{
    run_sweep(f, width, forward_in_thread);
}

void supernodal_backward(const struct supernodal *f, int width)
{
    run_sweep(f, width, backward_in_thread);
}
