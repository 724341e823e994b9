/* Moves vectors between a system and its rows. Only the values of rows on other ranks go through a comm_plan. */
#include "subdomain/assembled_vectors.h"

#include "matrix/vector.h"

hybrid_status assembled_map(struct assembled *rows, struct pool *scratch, int32_t first, const int64_t *numbers,
                            struct row_map *map)
{
    const int32_t n = rows->system->layout.space.n;
    int32_t *here = map->here = TAKE(&rows->pool, n, int32_t), count = 0;
    for (int32_t u = 0; u < n && here; u++) {
        here[u] = ranges_local(rows->matrix.rows, numbers[u]);
        count += u >= first && here[u] < 0;
    }
    map->away = TAKE(&rows->pool, count, int32_t);
    int64_t *wanted = TAKE(scratch, count, int64_t);
    TRY(agree(scratch->ctx));
    for (int32_t u = first, a = 0; a < count; u++)
        if (here[u] < 0) {
            wanted[a] = numbers[u];
            map->away[a++] = u;
        }
    return scatter_create(&rows->pool, rows->matrix.rows, count, wanted, &map->link);
}

hybrid_status assembled_reserve(struct assembled *rows, int k)
{
    if (k <= rows->columns)
        return HYBRID_OK;
    scatter_reserve(&rows->by_row.link, k);
    scatter_reserve(&rows->by_column.link, k);
    scatter_reserve(&rows->matrix.halo, k);
    const int64_t most = MAX(rows->by_row.link.comm_plan.sent, rows->by_column.link.comm_plan.sent);
    double *packed = TAKE(&rows->pool, most * k, double);
    TRY(agree(rows->space.ctx));
    rows->packed = packed;
    rows->columns = k;
    return HYBRID_OK;
}

static void renumber(int32_t count, int32_t *row, const int32_t *position)
{
    for (int32_t i = 0; i < count; i++)
        row[i] = row[i] < 0 ? -1 : position[row[i]];
}

void assembled_reorder_vectors(const struct assembled *rows, const int32_t *position)
{
    const struct scatter *links[] = {&rows->by_row.link, &rows->by_column.link, &rows->matrix.halo};
    for (int l = 0; l < LENGTH(links); l++)
        renumber(links[l]->comm_plan.received, links[l]->asked, position);
    renumber(rows->system->layout.space.n, rows->by_row.here, position);
    renumber(rows->system->layout.space.n, rows->by_column.here, position);
}

/* Both skip the places that are negative. */
INLINE void gather(int64_t count, const int32_t *place, size_t size, const char *from, char *to)
{
    for (int64_t i = 0; i < count; i++)
        if (place[i] >= 0)
            memcpy(to + (size_t)i * size, from + (size_t)place[i] * size, size);
}

INLINE void spread(int64_t count, const int32_t *place, size_t size, const char *from, char *to)
{
    for (int64_t i = 0; i < count; i++)
        if (place[i] >= 0)
            memcpy(to + (size_t)place[i] * size, from + (size_t)i * size, size);
}

/* Collective. One item for each unknown goes to its row. */
INLINE void deal(const struct assembled *rows, size_t size, const char *items, char *of_rows)
{
    const struct space *space = &rows->system->layout.space;
    const struct row_map *map = &rows->by_row;
    gather(map->link.comm_plan.sent, map->away, size, items, (char *)rows->packed);
    comm_plan_send(&map->link.comm_plan, size, rows->packed, map->link.buffer);
    spread(map->link.comm_plan.received, map->link.asked, size, (char *)map->link.buffer, of_rows);
    spread(space->n - space->first_owned, map->here + space->first_owned, size,
           items + (size_t)space->first_owned * size, of_rows);
}

INLINE void collect(const struct assembled *rows, size_t size, const double *x, double *system_vector)
{
    const struct row_map *map = &rows->by_column;
    gather(map->link.comm_plan.received, map->link.asked, size, (const char *)x, (char *)map->link.buffer);
    comm_plan_reply(&map->link.comm_plan, size, map->link.buffer, rows->packed);
    spread(map->link.comm_plan.sent, map->away, size, (char *)rows->packed, (char *)system_vector);
    gather(rows->system->layout.space.n, map->here, size, (const char *)x, (char *)system_vector);
}

void assembled_fetch_ids(const struct assembled *rows)
{
    deal(rows, sizeof *rows->ids, (const char *)rows->system->layout.ids, (char *)rows->ids);
}

/* One column is spelled out in each, so that its copies are inlined. */
void assembled_from_system(const struct assembled *rows, int k, const double *system_vector, double *x)
{
    if (k == 1)
        deal(rows, sizeof *x, (const char *)system_vector, (char *)x);
    else
        deal(rows, (size_t)k * sizeof *x, (const char *)system_vector, (char *)x);
}

void assembled_to_system(const struct assembled *rows, int k, const double *x, double *system_vector)
{
    if (k == 1)
        collect(rows, sizeof *x, x, system_vector);
    else
        collect(rows, (size_t)k * sizeof *x, x, system_vector);
}

static struct assembled with_maps_swapped(const struct assembled *rows)
{
    return (struct assembled){
        .system = rows->system, .by_row = rows->by_column, .by_column = rows->by_row, .packed = rows->packed};
}

void assembled_from_system_transposed(const struct assembled *rows, int k, const double *system_vector, double *x)
{
    const struct assembled swapped = with_maps_swapped(rows);
    assembled_from_system(&swapped, k, system_vector, x);
}

/* The map by rows reaches only the owners of the unknowns. */
void assembled_to_system_transposed(const struct assembled *rows, int k, const double *x, double *system_vector)
{
    const struct assembled swapped = with_maps_swapped(rows);
    assembled_to_system(&swapped, k, x, system_vector);
    layout_share_owned(&rows->system->layout, k, system_vector);
}
