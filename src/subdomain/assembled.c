#include "subdomain/assembled.h"

#include "base/comm.h"
#include "base/id_map.h"
#include "subdomain/assembled_vectors.h"

struct position {
    int64_t row, column;
};

/* The entries of the system's matrices, mirror images included, as they are sorted into those that stay and leave. */
struct listing {
    const struct assembled *rows;
    const struct arrangement *arrangement;
    int64_t staying, leaving;
    struct triplets kept; /* ghost columns are -1 - (unknown in the layout) at first */
    struct position *sent;
    int *destination;
};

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
        const int32_t column = ranges_local(listing->rows->matrix.rows, position.column);
        listing->kept.row[listing->kept.count] = listing->rows->by_row.here[u];
        listing->kept.column[listing->kept.count++] = column >= 0 ? column : -1 - v;
    } else {
        listing->destination[listing->leaving] = ranges_owner(listing->rows->matrix.rows, position.row);
        listing->sent[listing->leaving++] = position;
    }
}

static inline void take_value(void *state, int32_t u, int32_t v, double value)
{
    (void)v;
    struct listing *listing = state;
    const struct assembled *rows = listing->rows;
    if (rows->by_row.here[u] >= 0)
        rows->matrix.local.value[rows->place[listing->staying++]] += value;
    else
        rows->leaving[listing->leaving++] = value;
}

void assembled_refresh(struct assembled *rows)
{
    if (!rows->place) {
        if (rows->space.n > 0) {
            rows->matrix.local = *rows->system->matrices;
            rows->matrix.local.rows = rows->space.n;
        }
        return;
    }
    struct listing listing = {.rows = rows};
    zero_doubles(csr_entries(&rows->matrix.local), rows->matrix.local.value);
    visit_entries(rows->system, take_value, &listing);
    comm_plan_send(&rows->entries, sizeof(double), rows->leaving, rows->arriving);
    for (int32_t a = 0; a < rows->entries.received; a++)
        rows->matrix.local.value[rows->place[listing.staying + a]] += rows->arriving[a];
}

/* Local. Appends the entries that have arrived, and numbers the ghost columns of all. */
static hybrid_status number_ghosts(struct assembled *rows, struct pool *scratch, struct listing *listing,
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
        const int32_t column = ranges_local(rows->matrix.rows, arrived[a].column);
        kept->row[kept->count] = ranges_local(rows->matrix.rows, arrived[a].row);
        kept->column[kept->count++] = column >= 0 ? column : -1 - id_map_add(&map, arrived[a].column);
    }
    return dist_csr_number_columns(&rows->pool, scratch, &map, kept, &rows->matrix);
}

static hybrid_status find_pattern(struct assembled *rows, struct pool *scratch, const struct arrangement *arrangement)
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
        csr_from_triplets(&rows->pool, rows->space.n, rows->matrix.local.columns, false, &listing.kept, rows->place,
                          &rows->matrix.local);
    return agree(ctx);
}

/* Local. Whether this rank's one matrix, if it has any, has the rows and the order of columns that are asked for. */
static bool is_in_place(const struct assembled *rows, const struct arrangement *arrangement)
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
        same = j < n ? rows->by_row.here[index[j]] == j && column == rows->matrix.rows.first + j
                     : ranges_local(rows->matrix.rows, column) < 0 &&
                           (j == n || column > arrangement->column[index[j - 1]]);
    }
    return same;
}

static hybrid_status keep_in_place(struct assembled *rows, const struct arrangement *arrangement)
{
    const struct system *system = rows->system;
    const int32_t columns = system->count > 0 ? system->matrices->rows : 0;
    rows->matrix.global = TAKE(&rows->pool, columns, int64_t);
    csr_create(&rows->pool, 0, columns, 0, &rows->matrix.local);
    TRY(agree(system->ctx));
    for (int32_t j = 0; j < columns; j++)
        rows->matrix.global[j] = arrangement->column[system->whole.parts->index[j]];
    return HYBRID_OK;
}

static hybrid_status place_rows(struct assembled *rows, struct pool *scratch, const struct arrangement *arrangement)
{
    struct context *ctx = scratch->ctx;
    rows->space = (struct space){ctx, arrangement->count, 0};
    rows->ids = TAKE(&rows->pool, arrangement->count, int64_t);
    TRY(ranges_create(&rows->pool, arrangement->count, &rows->matrix.rows));
    rows->matrix.columns = rows->matrix.rows;
    rows->matrix.order = COLUMNS_OWNED_FIRST;
    TRY(assembled_map(rows, scratch, rows->system->layout.space.first_owned, arrangement->row, &rows->by_row));
    return assembled_map(rows, scratch, 0, arrangement->column, &rows->by_column);
}

static hybrid_status build(struct assembled *rows, struct pool *scratch, const struct arrangement *arrangement)
{
    struct arrangement as_given;
    if (!arrangement) {
        TRY(arrange_by_rank(scratch, rows->system, NULL, &as_given));
        arrangement = &as_given;
    }
    TRY(place_rows(rows, scratch, arrangement));
    const bool moves = comm_any(scratch->ctx, !is_in_place(rows, arrangement));
    TRY(moves ? find_pattern(rows, scratch, arrangement) : keep_in_place(rows, arrangement));
    TRY(dist_csr_connect(&rows->pool, &rows->matrix));
    assembled_refresh(rows);
    TRY(assembled_reserve(rows, 1));
    assembled_fetch_ids(rows);
    return HYBRID_OK;
}

hybrid_status assembled_create(const struct system *system, const struct arrangement *arrangement,
                               struct assembled **rows)
{
    *rows = NEW_OBJECT(system->ctx, struct assembled);
    TRY(agree(system->ctx));
    (*rows)->system = system;
    struct pool scratch = {.ctx = system->ctx};
    const hybrid_status status = build(*rows, &scratch, arrangement);
    pool_release(&scratch);
    return status;
}

void assembled_release(struct assembled *rows)
{
    if (rows)
        pool_release(&rows->pool);
}
