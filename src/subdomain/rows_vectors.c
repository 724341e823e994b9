/* Moves vectors between a system and its rows. Only the values of rows on other ranks go through a comm_plan. */
#include "subdomain/rows_vectors.h"

#include "matrix/vector.h"

hybrid_status rows_link(struct rows *rows, struct pool *scratch, int32_t count, const int64_t *numbers,
                        struct row_plan *link)
{
    int *destination = TAKE(scratch, count, int);
    for (int32_t i = 0; i < count && destination; i++)
        destination[i] = rows_holder(rows, numbers[i]);
    TRY(comm_plan_create(&rows->pool, count, destination, &link->comm_plan));
    link->row = TAKE(&rows->pool, link->comm_plan.received, int32_t);
    const int64_t *arrived = comm_plan_deliver(scratch, &link->comm_plan, sizeof *numbers, numbers);
    TRY(scratch->ctx->status);
    for (int32_t a = 0; a < link->comm_plan.received; a++)
        link->row[a] = rows_local_index(rows, arrived[a]);
    return HYBRID_OK;
}

hybrid_status rows_map(struct rows *rows, struct pool *scratch, int32_t first, const int64_t *numbers,
                       struct row_map *map)
{
    const int32_t n = rows->system->layout.space.n;
    int32_t *here = map->here = TAKE(&rows->pool, n, int32_t), count = 0;
    for (int32_t u = 0; u < n && here; u++) {
        here[u] = rows_local_index(rows, numbers[u]);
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
    return rows_link(rows, scratch, count, wanted, &map->link);
}

hybrid_status rows_reserve(struct rows *rows, int k)
{
    if (k <= rows->columns)
        return HYBRID_OK;
    struct comm_plan *comm_plans[] = {&rows->by_row.link.comm_plan, &rows->by_column.link.comm_plan,
                                      &rows->halo.comm_plan};
    int64_t most = 0;
    for (int r = 0; r < LENGTH(comm_plans); r++) {
        comm_plan_reserve(&rows->pool, comm_plans[r], (size_t)k * sizeof(double));
        most = MAX(most, MAX(comm_plans[r]->sent, comm_plans[r]->received));
    }
    double *packed = TAKE(&rows->pool, most * k, double), *carried = TAKE(&rows->pool, most * k, double);
    TRY(agree(rows->space.ctx));
    rows->packed = packed;
    rows->carried = carried;
    rows->columns = k;
    return HYBRID_OK;
}

static void renumber(int32_t count, int32_t *row, const int32_t *position)
{
    for (int32_t i = 0; i < count; i++)
        row[i] = row[i] < 0 ? -1 : position[row[i]];
}

void rows_reorder_vectors(const struct rows *rows, const int32_t *position)
{
    const struct row_plan *links[] = {&rows->by_row.link, &rows->by_column.link, &rows->halo};
    for (int l = 0; l < LENGTH(links); l++)
        renumber(links[l]->comm_plan.received, links[l]->row, position);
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

INLINE void scatter(int64_t count, const int32_t *place, size_t size, const char *from, char *to)
{
    for (int64_t i = 0; i < count; i++)
        if (place[i] >= 0)
            memcpy(to + (size_t)place[i] * size, from + (size_t)i * size, size);
}

/* Collective. One item for each unknown goes to its row. */
INLINE void deal(const struct rows *rows, size_t size, const char *items, char *of_rows)
{
    const struct space *space = &rows->system->layout.space;
    const struct row_map *map = &rows->by_row;
    gather(map->link.comm_plan.sent, map->away, size, items, (char *)rows->packed);
    comm_plan_send(&map->link.comm_plan, size, rows->packed, rows->carried);
    scatter(map->link.comm_plan.received, map->link.row, size, (char *)rows->carried, of_rows);
    scatter(space->n - space->first_owned, map->here + space->first_owned, size,
            items + (size_t)space->first_owned * size, of_rows);
}

INLINE void answer(const struct rows *rows, const struct row_plan *link, size_t size, const double *x, double *replies)
{
    gather(link->comm_plan.received, link->row, size, (const char *)x, (char *)rows->carried);
    comm_plan_reply(&link->comm_plan, size, rows->carried, replies);
}

INLINE void collect(const struct rows *rows, size_t size, const double *x, double *system_vector)
{
    const struct row_map *map = &rows->by_column;
    answer(rows, &map->link, size, x, rows->packed);
    scatter(map->link.comm_plan.sent, map->away, size, (char *)rows->packed, (char *)system_vector);
    gather(rows->system->layout.space.n, map->here, size, (const char *)x, (char *)system_vector);
}

void rows_fetch_ids(const struct rows *rows)
{
    deal(rows, sizeof *rows->ids, (const char *)rows->system->layout.ids, (char *)rows->ids);
}

/* One column is spelled out in each, so that its copies are inlined. */
void rows_from_system(const struct rows *rows, int k, const double *system_vector, double *x)
{
    if (k == 1)
        deal(rows, sizeof *x, (const char *)system_vector, (char *)x);
    else
        deal(rows, (size_t)k * sizeof *x, (const char *)system_vector, (char *)x);
}

void rows_to_system(const struct rows *rows, int k, const double *x, double *system_vector)
{
    if (k == 1)
        collect(rows, sizeof *x, x, system_vector);
    else
        collect(rows, (size_t)k * sizeof *x, x, system_vector);
}

void rows_update_ghosts(const struct rows *rows, int k, const double *x, double *ghosts)
{
    if (k == 1)
        answer(rows, &rows->halo, sizeof *x, x, ghosts);
    else
        answer(rows, &rows->halo, (size_t)k * sizeof *x, x, ghosts);
}
