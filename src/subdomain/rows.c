#include "subdomain/rows.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "subdomain/rows_vectors.h"

struct position {
    int64_t row, column;
};

/* The entries of the system's matrices, mirror images included, as they are sorted into those that stay and leave. */
struct listing {
    const struct rows *rows;
    const struct arrangement *arrangement;
    int64_t staying, leaving;
    struct triplets kept; /* ghost columns are -1 - (unknown in the layout) at first */
    struct position *sent;
    int *destination;
};

int rows_holder(const struct rows *rows, int64_t number)
{
    int low = 0, high = rows->space.ctx->size - 1;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (rows->starts[middle + 1] <= number)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Calls `visit` for every entry by its unknowns in the layout, always in the same order. */
static inline void visit_entries(const struct system *system, void (*visit)(void *, int32_t, int32_t, double),
                                 void *state)
{
    for (int32_t s = 0; s < system->count; s++) {
        const struct csr a = system->matrices[s];
        const int32_t *index = system->whole.parts[s].index;
        for (int32_t i = 0; i < a.rows; i++)
            for (int32_t e = a.start[i]; e < a.start[i + 1]; e++) {
                visit(state, index[i], index[a.column[e]], a.value[e]);
                if (a.symmetric && a.column[e] != i)
                    visit(state, index[a.column[e]], index[i], a.value[e]);
            }
    }
}

static inline void count_entry(void *state, int32_t u, int32_t v, double value)
{
    (void)v, (void)value;
    struct listing *listing = state;
    listing->staying += listing->rows->by_row.here[u] >= 0;
    listing->leaving += listing->rows->by_row.here[u] < 0;
}

static inline void list_entry(void *state, int32_t u, int32_t v, double value)
{
    (void)value;
    struct listing *listing = state;
    const struct position position = {listing->arrangement->row[u], listing->arrangement->column[v]};
    if (listing->rows->by_row.here[u] >= 0) {
        const int32_t column = rows_local_index(listing->rows, position.column);
        listing->kept.row[listing->kept.count] = listing->rows->by_row.here[u];
        listing->kept.column[listing->kept.count++] = column >= 0 ? column : -1 - v;
    } else {
        listing->destination[listing->leaving] = rows_holder(listing->rows, position.row);
        listing->sent[listing->leaving++] = position;
    }
}

static inline void take_value(void *state, int32_t u, int32_t v, double value)
{
    (void)v;
    struct listing *listing = state;
    const struct rows *rows = listing->rows;
    if (rows->by_row.here[u] >= 0)
        rows->matrix.value[rows->place[listing->staying++]] += value;
    else
        rows->leaving[listing->leaving++] = value;
}

void rows_refresh(struct rows *rows)
{
    if (!rows->place) {
        if (rows->space.n > 0) {
            rows->matrix = *rows->system->matrices;
            rows->matrix.rows = rows->space.n;
        }
        return;
    }
    struct listing listing = {.rows = rows};
    zero_doubles(csr_entries(&rows->matrix), rows->matrix.value);
    visit_entries(rows->system, take_value, &listing);
    comm_plan_send(&rows->entries, sizeof(double), rows->leaving, rows->arriving);
    for (int32_t a = 0; a < rows->entries.received; a++)
        rows->matrix.value[rows->place[listing.staying + a]] += rows->arriving[a];
}

/* Local. Appends the entries that have arrived, and numbers the ghost columns of all. */
static hybrid_status number_ghosts(struct rows *rows, struct pool *scratch, struct listing *listing,
                                   const struct position *arrived)
{
    struct triplets *kept = &listing->kept;
    int64_t bound = rows->entries.received;
    for (int64_t e = 0; e < kept->count; e++)
        bound += kept->column[e] < 0;
    struct id_map map;
    TRY(id_map_create(scratch, MIN(bound, rows->system->layout.global_size - rows->space.n), &map));
    for (int64_t e = 0; e < kept->count; e++)
        if (kept->column[e] < 0)
            kept->column[e] = -1 - id_map_add(&map, listing->arrangement->column[-1 - kept->column[e]]);
    for (int32_t a = 0; a < rows->entries.received; a++) {
        const int32_t column = rows_local_index(rows, arrived[a].column);
        kept->row[kept->count] = rows_local_index(rows, arrived[a].row);
        kept->column[kept->count++] = column >= 0 ? column : -1 - id_map_add(&map, arrived[a].column);
    }
    struct keyed *sorted = TAKE(scratch, map.count, struct keyed);
    int32_t *column = TAKE(scratch, map.count, int32_t);
    rows->ghosts = TAKE(&rows->pool, map.count, int64_t);
    TRY(scratch->ctx->status);
    for (int32_t g = 0; g < map.count; g++)
        sorted[g] = (struct keyed){map.ids[g], g};
    sort_keyed(map.count, sorted);
    for (int32_t g = 0; g < map.count; g++) {
        rows->ghosts[g] = sorted[g].key;
        column[sorted[g].value] = rows->space.n + g;
    }
    for (int64_t e = 0; e < kept->count; e++)
        if (kept->column[e] < 0)
            kept->column[e] = column[-1 - kept->column[e]];
    rows->ghost_count = map.count;
    return HYBRID_OK;
}

static hybrid_status find_pattern(struct rows *rows, struct pool *scratch, const struct arrangement *arrangement)
{
    struct context *ctx = scratch->ctx;
    struct listing listing = {.rows = rows, .arrangement = arrangement};
    visit_entries(rows->system, count_entry, &listing);
    listing.sent = TAKE(scratch, listing.leaving, struct position);
    listing.destination = TAKE(scratch, listing.leaving, int);
    listing.kept.row = TAKE(scratch, listing.staying, int32_t);
    listing.kept.column = TAKE(scratch, listing.staying, int32_t);
    TRY(agree(ctx));
    listing.leaving = 0;
    visit_entries(rows->system, list_entry, &listing);
    TRY(comm_plan_create(&rows->pool, listing.leaving, listing.destination, &rows->entries));
    const int64_t total = listing.staying + rows->entries.received;
    int64_t capacities[] = {listing.staying, listing.staying};
    if (total > listing.staying) {
        listing.kept.row = pool_grow(scratch, listing.kept.row, &capacities[0], total, sizeof(int32_t));
        listing.kept.column = pool_grow(scratch, listing.kept.column, &capacities[1], total, sizeof(int32_t));
    }
    rows->place = TAKE(&rows->pool, total, int32_t);
    rows->leaving = TAKE(&rows->pool, listing.leaving, double);
    rows->arriving = TAKE(&rows->pool, rows->entries.received, double);
    comm_plan_reserve(&rows->pool, &rows->entries, sizeof(double));
    const struct position *arrived = comm_plan_deliver(scratch, &rows->entries, sizeof *arrived, listing.sent);
    TRY(ctx->status);
    if (number_ghosts(rows, scratch, &listing, arrived) == HYBRID_OK)
        csr_from_triplets(&rows->pool, rows->space.n, rows->space.n + rows->ghost_count, false, &listing.kept,
                          rows->place, &rows->matrix);
    return agree(ctx);
}

/* Local. Whether this rank's one matrix, if it has any, has the rows and the order of columns that are asked for. */
static bool is_in_place(const struct rows *rows, const struct arrangement *arrangement)
{
    const struct system *system = rows->system;
    const int32_t n = rows->space.n;
    if (system->count != 1)
        return system->count == 0 && n == 0;
    const struct csr *a = system->matrices;
    const int32_t *index = system->whole.parts->index;
    bool same = !a->symmetric && a->rows >= n && a->start[n] == csr_entries(a);
    for (int32_t j = 0; j < a->rows && same; j++) {
        const int64_t column = arrangement->column[index[j]];
        same = j < n ? rows->by_row.here[index[j]] == j && column == rows->first + j
                     : rows_local_index(rows, column) < 0 && (j == n || column > arrangement->column[index[j - 1]]);
    }
    return same;
}

static hybrid_status keep_in_place(struct rows *rows, const struct arrangement *arrangement)
{
    const struct system *system = rows->system;
    const int32_t n = rows->space.n, columns = system->count > 0 ? system->matrices->rows : 0;
    rows->ghost_count = columns - n;
    rows->ghosts = TAKE(&rows->pool, rows->ghost_count, int64_t);
    csr_create(&rows->pool, 0, columns, 0, &rows->matrix);
    TRY(agree(system->ctx));
    for (int32_t g = 0; g < rows->ghost_count; g++)
        rows->ghosts[g] = arrangement->column[system->whole.parts->index[n + g]];
    return HYBRID_OK;
}

static hybrid_status place_rows(struct rows *rows, struct pool *scratch, const struct arrangement *arrangement)
{
    struct context *ctx = scratch->ctx;
    rows->space = (struct space){ctx, arrangement->count, 0};
    rows->starts = ZEROS(&rows->pool, (int64_t)ctx->size + 1, int64_t);
    rows->ids = TAKE(&rows->pool, arrangement->count, int64_t);
    TRY(agree(ctx));
    rows->starts[ctx->rank + 1] = arrangement->count;
    comm_reduce(ctx, rows->starts, ctx->size + 1, MPI_INT64_T, MPI_SUM);
    for (int r = 0; r < ctx->size; r++)
        rows->starts[r + 1] += rows->starts[r];
    rows->first = rows->starts[ctx->rank];
    TRY(rows_map(rows, scratch, rows->system->layout.space.first_owned, arrangement->row, &rows->by_row));
    return rows_map(rows, scratch, 0, arrangement->column, &rows->by_column);
}

static hybrid_status build(struct rows *rows, struct pool *scratch, const struct arrangement *arrangement)
{
    struct arrangement as_given;
    if (!arrangement) {
        TRY(arrange_by_rank(scratch, rows->system, NULL, &as_given));
        arrangement = &as_given;
    }
    TRY(place_rows(rows, scratch, arrangement));
    const bool moves = comm_any(scratch->ctx, !is_in_place(rows, arrangement));
    TRY(moves ? find_pattern(rows, scratch, arrangement) : keep_in_place(rows, arrangement));
    TRY(rows_link(rows, scratch, rows->ghost_count, rows->ghosts, &rows->halo));
    rows_refresh(rows);
    TRY(rows_reserve(rows, 1));
    rows_fetch_ids(rows);
    return HYBRID_OK;
}

hybrid_status rows_create(const struct system *system, const struct arrangement *arrangement, struct rows **rows)
{
    *rows = NEW_OBJECT(system->ctx, struct rows);
    TRY(agree(system->ctx));
    (*rows)->system = system;
    struct pool scratch = {.ctx = system->ctx};
    const hybrid_status status = build(*rows, &scratch, arrangement);
    pool_release(&scratch);
    return status;
}

void rows_release(struct rows *rows)
{
    if (rows)
        pool_release(&rows->pool);
}
