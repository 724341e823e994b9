/* The storage of the supernodal factor, and the ways in which values enter it. */
#include "base/group.h"
#include "direct/discard.h"
#include "direct/supernodal.h"

enum { HUGE_PAGE = 2 << 20, REMEMBERED_TILES = 1024 };

int64_t supernodal_schur_bytes(int32_t size, bool single)
{
    const int64_t tiles = tiles_for(size);
    return tiles * (tiles + 1) / 2 * TILE_REALS * (int64_t)real_size(single);
}

static void zero_in_threads(int threads, int64_t bytes, char *memory)
{
#pragma omp parallel for num_threads(threads) schedule(static)
    for (int64_t at = 0; at < bytes; at += HUGE_PAGE)
        memset(memory + at, 0, (size_t)MIN(bytes - at, HUGE_PAGE));
}

hybrid_status supernodal_clear(struct supernodal *f, bool single)
{
    f->single = single;
    const int64_t factor_bytes = f->factor_tiles * tile_bytes(f), schur_bytes = supernodal_schur_bytes(f->kept, single);
    pool_release(&f->factor_memory);
    pool_release(&f->schur_memory);
    TRY(group_check_memory(f->pool.ctx, group_of_one(), (double)(factor_bytes + schur_bytes), "the Cholesky factor"));
    f->factor = TAKE(&f->factor_memory, factor_bytes, char);
    f->schur = TAKE(&f->schur_memory, schur_bytes, char);
    if (!f->factor || !f->schur)
        return HYBRID_NO_MEMORY;
    zero_in_threads(f->lanes, factor_bytes, f->factor);
    zero_in_threads(f->lanes, schur_bytes, f->schur);
    /* The slots that pad a supernode get a unit diagonal. */
    for (int32_t t = 0; t < f->first_kept / TILE; t++) {
        const struct panel *panel = &f->panels[f->panel_of_tile[t]];
        char *diagonal = panel_row(f, panel, t - panel->first) + (t - panel->first) * tile_bytes(f);
        for (int i = f->filled[t]; i < TILE; i++)
            real_put(single, diagonal, i * (TILE + 1), 1);
    }
    return HYBRID_OK;
}

static char *find_tile(const struct supernodal *f, int32_t row, int32_t column)
{
    const struct panel *panel = &f->panels[f->panel_of_tile[column]];
    int32_t low = 0;
    for (int32_t span = panel->height; span > 1; span -= span / 2)
        low += panel->rows[low + span / 2] <= row ? span / 2 : 0;
    return panel_row(f, panel, low) + (column - panel->first) * tile_bytes(f);
}

void supernodal_shift(const struct supernodal *f, int32_t first, int32_t count, double shift)
{
    for (const int32_t *slot = f->slot + first; slot < f->slot + first + count; slot++)
        real_add(f->single, find_tile(f, *slot / TILE, *slot / TILE), *slot % TILE * (TILE + 1), shift);
}

/* Neighbouring entries fall into the same few tiles, whose addresses are remembered by a hash of their places. */
struct remembered_tile {
    uint64_t key;
    char *address;
};

static inline void add_entry(const struct supernodal *f, struct remembered_tile *memory, uint32_t i, uint32_t j,
                             double value)
{
    const uint32_t row = MAX(i, j), column = MIN(i, j);
    const uint64_t key = (uint64_t)(row / TILE + 1) << 32 | column / TILE;
    struct remembered_tile *tile = &memory[(row / TILE * 37 + column / TILE) % REMEMBERED_TILES];
    if (tile->key != key)
        *tile = (struct remembered_tile){key, find_tile(f, (int32_t)(row / TILE), (int32_t)(column / TILE))};
    real_add(f->single, tile->address, column % TILE * TILE + row % TILE, value);
}

void supernodal_add_matrix(const struct supernodal *f, const struct csr *a, const double *scale)
{
#pragma omp parallel num_threads(f->lanes)
    {
        struct remembered_tile memory[REMEMBERED_TILES] = {0};
#pragma omp for schedule(static)
        for (int32_t i = 0; i < a->rows; i++)
            for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
                add_entry(f, memory, (uint32_t)f->slot[i], (uint32_t)f->slot[a->column[e]],
                          a->value[e] * scale[i] * scale[a->column[e]]);
    }
}

static void add_tile(const struct supernodal *f, struct remembered_tile *memory, int32_t size, int32_t row,
                     int32_t column, const void *tile, const int32_t *slot)
{
    for (int32_t j = column * TILE; j < MIN(size, (column + 1) * TILE); j++)
        for (int32_t i = MAX(j, row * TILE); i < MIN(size, (row + 1) * TILE); i++)
            add_entry(f, memory, (uint32_t)slot[i], (uint32_t)slot[j],
                      real_get(f->single, tile, (j - column * TILE) * TILE + i - row * TILE));
}

void supernodal_add_schur(const struct supernodal *f, int32_t size, const void *schur, const int32_t *slot)
{
    const int32_t tiles = tiles_for(size);
#pragma omp parallel num_threads(f->lanes)
    {
        struct remembered_tile memory[REMEMBERED_TILES] = {0};
        const char *panel = schur;
        for (int32_t first = 0; first < tiles; first += PANEL_TILES) {
            const int32_t width = MIN(PANEL_TILES, tiles - first);
#pragma omp for schedule(static) nowait
            for (int32_t r = 0; r < tiles - first; r++)
                for (int32_t t = 0; t < MIN(width, r + 1); t++)
                    add_tile(f, memory, size, first + r, first + t,
                             panel + (tiles_before(width, r) + t) * tile_bytes(f), slot);
            panel += tiles_before(width, tiles - first) * tile_bytes(f);
        }
    }
}

void supernodal_round(struct supernodal *f)
{
    const size_t count = (size_t)f->factor_tiles * TILE_REALS;
    for (size_t first = 0; first < count; first += TILE_REALS) {
        const double *exact = (const double *)f->factor + first;
        float rounded[TILE_REALS];
        for (int i = 0; i < TILE_REALS; i++)
            rounded[i] = (float)exact[i];
        memcpy(f->factor + first * sizeof(float), rounded, sizeof rounded);
    }
    f->single = true;
    discard_pages(f->factor + count * sizeof(float), count * sizeof(float));
}
