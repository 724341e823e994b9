#include "coupling/search.h"

#include "base/comm_plan.h"

/* A rank's facets may lie in several patches, so it describes them by several boxes. */
enum { OUTLINE_BOXES = 16 };

/* No point of a facet is further than twice its bulge from the surface between its corners. */
static struct box box_of(struct reach reach, const struct facet *facet)
{
    const double margin = reach_of(reach, facet) + 2 * facet_bulge(facet);
    struct box box = empty_box();
    for (int c = 0; c < facet->corners; c++)
        for (int d = 0; d < 3; d++) {
            box.low[d] = MIN(box.low[d], facet->x[c][d] - margin);
            box.high[d] = MAX(box.high[d], facet->x[c][d] + margin);
        }
    return box;
}

static hybrid_status tree_of_tiles(struct pool *pool, struct reach reach, const struct tiles *tiles,
                                   struct box_tree *tree)
{
    struct tree_item *items = TAKE(pool, tiles->count, struct tree_item);
    TRY(pool->ctx->status);
    for (int32_t t = 0; t < tiles->count; t++)
        items[t] = (struct tree_item){box_of(reach, &tile_at(tiles, t)->facet), t};
    return box_tree_create(pool, tiles->count, items, tree);
}

/* Collective. A tree of every rank's outline, whose items are numbered by rank. */
static hybrid_status share_outlines(struct pool *scratch, struct reach reach, const struct tiles *seekers,
                                    struct box_tree *ranks)
{
    struct context *ctx = scratch->ctx;
    const int32_t all = ctx->size * OUTLINE_BOXES, doubles = OUTLINE_BOXES * (int)(sizeof(struct box) / sizeof(double));
    struct box mine[OUTLINE_BOXES], *boxes = TAKE(scratch, all, struct box);
    struct tree_item *items = TAKE(scratch, all, struct tree_item);
    struct box_tree tree;
    tree_of_tiles(scratch, reach, seekers, &tree);
    TRY(agree(ctx));
    box_tree_outline(&tree, OUTLINE_BOXES, mine);
    MPI_Allgather(mine, doubles, MPI_DOUBLE, boxes, doubles, MPI_DOUBLE, ctx->comm);
    int32_t count = 0;
    for (int32_t b = 0; b < all; b++)
        if (boxes[b].low[0] <= boxes[b].high[0])
            items[count++] = (struct tree_item){boxes[b], b / OUTLINE_BOXES};
    box_tree_create(scratch, count, items, ranks);
    return agree(ctx);
}

/* A copy of each facet for every rank whose outline it meets; only counts them if `copies` is NULL. */
static int64_t address_tiles(struct pool *scratch, struct reach reach, const struct tiles *offered,
                             const struct box_tree *ranks, struct tiles *copies, int *destination)
{
    int32_t *met = TAKE(scratch, ranks->count, int32_t), *served = ZEROS(scratch, scratch->ctx->size, int32_t);
    int64_t count = 0;
    for (int32_t t = 0; t < offered->count && scratch->ctx->status == HYBRID_OK; t++) {
        const struct box box = box_of(reach, &tile_at(offered, t)->facet);
        for (int32_t m = box_tree_search(ranks, &box, met) - 1; m >= 0; m--) {
            if (served[met[m]] > t)
                continue;
            served[met[m]] = t + 1;
            if (copies) {
                destination[count] = met[m];
                tiles_append(copies, tile_at(offered, t));
            }
            count++;
        }
    }
    return count;
}

static hybrid_status gather_tiles(struct pool *pool, struct pool *scratch, const struct tiles *seekers,
                                  const struct tiles *offered, struct vicinity *vicinity)
{
    struct box_tree ranks;
    TRY(share_outlines(scratch, vicinity->reach, seekers, &ranks));
    const int64_t count = address_tiles(scratch, vicinity->reach, offered, &ranks, NULL, NULL);
    int *destination = TAKE(scratch, count, int);
    struct tiles copies;
    if (tiles_create(scratch, count, *offered, &copies) == HYBRID_OK)
        address_tiles(scratch, vicinity->reach, offered, &ranks, &copies, destination);
    struct comm_plan comm_plan;
    TRY(comm_plan_create(scratch, count, destination, &comm_plan));
    vicinity->tiles.count = comm_plan.received;
    vicinity->tiles.data = comm_plan_deliver(pool, &comm_plan, tile_bytes(offered), copies.data);
    return pool->ctx->status;
}

hybrid_status vicinity_create(struct pool *pool, struct reach reach, const struct tiles *seekers,
                              const struct tiles *offered, struct vicinity *vicinity)
{
    struct pool scratch = {.ctx = pool->ctx};
    *vicinity = (struct vicinity){.reach = reach, .tiles = *offered};
    if (pool->ctx->size > 1)
        gather_tiles(pool, &scratch, seekers, offered, vicinity);
    pool_release(&scratch);
    TRY(pool->ctx->status);
    vicinity->numbers = TAKE(pool, vicinity->tiles.count, int32_t);
    vicinity->found = TAKE(pool, vicinity->tiles.count, const struct tile *);
    tree_of_tiles(pool, reach, &vicinity->tiles, &vicinity->tree);
    return agree(pool->ctx);
}

int32_t vicinity_search(const struct vicinity *vicinity, const struct facet *seeker)
{
    const struct box box = box_of(vicinity->reach, seeker);
    const int32_t count = box_tree_search(&vicinity->tree, &box, vicinity->numbers);
    for (int32_t f = 0; f < count; f++)
        vicinity->found[f] = tile_at(&vicinity->tiles, vicinity->numbers[f]);
    return count;
}
