/* From the tree of supernodes to slots, panels of tiles, their updates, and each thread's share. */
#include "base/lists.h"
#include "direct/supernodal.h"
#include "direct/supernodal_tree.h"

#include <math.h>

enum { TILES_WORTH_A_THREAD = 500 };

struct analysis {
    struct pool scratch;
    const struct adjacency *graph;
    struct supernode_tree tree;
    int32_t *vertex_slot;
    int32_t *tile_start, *panel_start; /* of each supernode */
    double *subtree_tiles;
};

static hybrid_status assign_slots(struct analysis *a, struct supernodal *f)
{
    const struct supernode_tree *tree = &a->tree;
    int64_t rows = 0;
    for (int32_t v = 0; v < a->graph->n; v++)
        rows += a->graph->weight[v];
    if (rows + (int64_t)TILE * tree->count > INT32_MAX)
        return fail(f->pool.ctx, HYBRID_BAD_INPUT, "%lld rows are past 32-bit indices", (long long)rows);
    f->slot = TAKE(&f->pool, rows, int32_t);
    a->vertex_slot = TAKE(&a->scratch, a->graph->n, int32_t);
    a->tile_start = ZEROS(&a->scratch, tree->count + 1, int32_t);
    a->panel_start = ZEROS(&a->scratch, tree->count + 1, int32_t);
    TRY(f->pool.ctx->status);
    for (int32_t s = 0; s < tree->count; s++) {
        int32_t slot = f->first_kept = a->tile_start[s] * TILE;
        for (int32_t m = tree->member_start[s]; m < tree->member_start[s + 1]; m++) {
            a->vertex_slot[tree->member[m]] = slot;
            slot += a->graph->weight[tree->member[m]];
        }
        f->kept = slot - f->first_kept;
        f->tiles = a->tile_start[s + 1] = tiles_for(slot);
        f->eliminated_panels = a->panel_start[s];
        f->panel_count = a->panel_start[s + 1] =
            a->panel_start[s] + (tiles_for(f->kept) + PANEL_TILES - 1) / PANEL_TILES;
    }
    for (int32_t v = 0; v < a->graph->n; v++)
        for (int32_t i = 0; i < a->graph->weight[v]; i++)
            f->slot[f->rows++] = a->vertex_slot[v] + i;
    return HYBRID_OK;
}

/* The rows of tiles in supernode s, ascending; returns their number. */
static int32_t list_tiles(const struct analysis *a, int32_t s, int32_t *mark, int32_t *rows)
{
    int32_t count = 0;
    for (int32_t t = a->tile_start[s]; t < a->tile_start[s + 1]; t++)
        rows[count++] = t;
    const int32_t own = count;
    for (int32_t b = a->tree.below_start[s]; b < a->tree.below_start[s + 1]; b++) {
        const int32_t v = a->tree.below[b], slot = a->vertex_slot[v];
        for (int32_t t = slot / TILE; t < tiles_for(slot + a->graph->weight[v]); t++)
            if (mark[t] != s + 1) {
                mark[t] = s + 1;
                rows[count++] = t;
            }
    }
    sort_indices(count - own, rows + own);
    return count;
}

static hybrid_status make_panels(struct analysis *a, struct supernodal *f)
{
    f->panels = TAKE(&f->pool, f->panel_count, struct panel);
    f->panel_of_tile = TAKE(&f->pool, f->tiles, int32_t);
    a->subtree_tiles = ZEROS(&a->scratch, a->tree.count, double);
    int32_t *mark = ZEROS(&a->scratch, f->tiles, int32_t), *list = TAKE(&a->scratch, f->tiles, int32_t);
    f->filled = ZEROS(&f->pool, f->tiles, uint8_t);
    for (int32_t i = 0; i < f->rows && f->filled; i++)
        f->filled[f->slot[i] / TILE]++;
    int64_t offset = 0;
    for (int32_t s = 0; s < a->tree.count; s++) {
        TRY(f->pool.ctx->status);
        const bool root = s == a->tree.count - 1;
        const int32_t height = list_tiles(a, s, mark, list), *rows = COPY(&f->pool, list, height, int32_t);
        f->factor_tiles = offset;
        offset = root ? 0 : offset;
        for (int32_t p = a->panel_start[s], skip = 0; p < a->panel_start[s + 1] && rows; p++) {
            const int32_t first = a->tile_start[s] + skip, left = a->tile_start[s + 1] - first;
            const int32_t width = root ? MIN(PANEL_TILES, left) : left / (a->panel_start[s + 1] - p);
            f->panels[p] = (struct panel){first, width, height - skip, rows + skip, offset, ALL_LANES, 0};
            offset += tiles_before(width, height - skip);
            for (int32_t t = 0; t < width; t++) {
                f->panel_of_tile[first + t] = p;
                f->flops += root ? 0 : pow(TILE, 3) * pow(height - skip - t, 2);
            }
            skip += width;
        }
        if (!root) {
            a->subtree_tiles[s] += (double)(offset - f->factor_tiles);
            a->subtree_tiles[a->tree.parent[s]] += a->subtree_tiles[s];
        }
    }
    return f->pool.ctx->status;
}

/* Counts the updates of each panel, or once there is room, lists them. */
static void find_updates(const struct supernodal *f)
{
    for (int32_t p = 0; p < f->eliminated_panels; p++) {
        const struct panel *source = &f->panels[p];
        for (int32_t first = source->width, end = first; first < source->height; first = end) {
            const int32_t target = f->panel_of_tile[source->rows[first]];
            while (end < source->height && f->panel_of_tile[source->rows[end]] == target)
                end++;
            if (f->updates)
                f->updates[f->update_start[target]++] = (struct update){p, first, end - first};
            else
                f->update_start[target + 1]++;
        }
    }
}

static hybrid_status list_updates(struct supernodal *f)
{
    f->update_start = ZEROS(&f->pool, f->panel_count + 1, int32_t);
    TRY(f->pool.ctx->status);
    find_updates(f);
    counts_to_starts(f->panel_count, f->update_start);
    f->updates = TAKE(&f->pool, f->update_start[f->panel_count], struct update);
    TRY(f->pool.ctx->status);
    find_updates(f);
    rewind_starts(f->panel_count, f->update_start);
    return HYBRID_OK;
}

struct schedule {
    int lanes, *lane; /* of each supernode */
    double *load;
    struct keyed *subtrees;
};

/* Gives the subtrees of at most `largest` tiles to the lanes, each to the least loaded, and the supernodes above them
 * to all. Returns an estimate of the time. */
static double share_subtrees(const struct analysis *a, double largest, const struct schedule *schedule)
{
    const int32_t root = a->tree.count - 1, *parent = a->tree.parent;
    const double cost_of_sharing = 1.25;
    int32_t count = 0;
    for (int32_t s = 0; s <= root; s++) {
        schedule->lane[s] = ALL_LANES;
        if (s < root && a->subtree_tiles[s] <= largest && (parent[s] == root || a->subtree_tiles[parent[s]] > largest))
            schedule->subtrees[count++] = (struct keyed){-(int64_t)a->subtree_tiles[s], s};
    }
    sort_keyed(count, schedule->subtrees);
    zero_doubles(schedule->lanes, schedule->load);
    double shared = a->subtree_tiles[root], longest = 0;
    for (int32_t t = 0; t < count; t++) {
        const int32_t s = schedule->subtrees[t].value;
        int least = 0;
        for (int lane = 1; lane < schedule->lanes; lane++)
            least = schedule->load[lane] < schedule->load[least] ? lane : least;
        schedule->lane[s] = least;
        schedule->load[least] += a->subtree_tiles[s];
        longest = fmax(longest, schedule->load[least]);
        shared -= a->subtree_tiles[s];
    }
    for (int32_t s = root - 1; s >= 0; s--)
        if (schedule->lane[parent[s]] != ALL_LANES)
            schedule->lane[s] = schedule->lane[parent[s]];
    return longest + cost_of_sharing * shared / schedule->lanes;
}

static hybrid_status assign_lanes(struct analysis *a, struct supernodal *f, int threads)
{
    f->lanes = (int)MAX(1, MIN(threads, f->factor_tiles / TILES_WORTH_A_THREAD));
    const struct schedule schedule = {f->lanes, TAKE(&a->scratch, a->tree.count, int),
                                      TAKE(&a->scratch, f->lanes, double),
                                      TAKE(&a->scratch, a->tree.count, struct keyed)};
    TRY(f->pool.ctx->status);
    double best = (double)f->factor_tiles, best_time = INFINITY;
    for (int trial = 0; trial < 10 && f->lanes > 1; trial++) {
        const double largest = 1.2 * pow(0.7, trial) * (double)f->factor_tiles / f->lanes;
        const double time = share_subtrees(a, largest, &schedule);
        best = time < best_time ? largest : best;
        best_time = fmin(time, best_time);
    }
    share_subtrees(a, best, &schedule);
    for (int32_t s = 0; s < a->tree.count; s++)
        for (int32_t p = a->panel_start[s]; p < a->panel_start[s + 1]; p++)
            f->panels[p].lane = schedule.lane[s];
    for (struct panel *panel = f->panels; panel < f->panels + f->eliminated_panels; panel++)
        while (panel->own < panel->height && f->panels[f->panel_of_tile[panel->rows[panel->own]]].lane == panel->lane)
            panel->own++;
    return HYBRID_OK;
}

static hybrid_status analyse(struct analysis *a, const bool *kept, int threads, struct supernodal *f)
{
    TRY(supernode_tree_create(&a->scratch, a->graph, kept, &a->tree));
    TRY(supernode_tree_refine(&a->scratch, a->graph, &a->tree));
    TRY(assign_slots(a, f));
    TRY(make_panels(a, f));
    TRY(list_updates(f));
    return assign_lanes(a, f, threads);
}

hybrid_status supernodal_create(struct context *ctx, const struct adjacency *blocks, const bool *kept, int threads,
                                struct supernodal **factor)
{
    struct supernodal *f = *factor = NEW_OBJECT(ctx, struct supernodal);
    if (!f)
        return HYBRID_NO_MEMORY;
    f->factor_memory.ctx = f->schur_memory.ctx = f->vector_memory.ctx = ctx;
    struct analysis analysis = {.scratch.ctx = ctx, .graph = blocks};
    const hybrid_status status = analyse(&analysis, kept, threads, f);
    pool_release(&analysis.scratch);
    return status;
}

void supernodal_release(struct supernodal *f)
{
    if (!f)
        return;
    pool_release(&f->vector_memory);
    pool_release(&f->schur_memory);
    pool_release(&f->factor_memory);
    pool_release(&f->pool);
}
