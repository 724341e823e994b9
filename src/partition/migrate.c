#include "partition/migrate.h"

#include "base/comm.h"
#include "partition/cut.h"

#include <math.h>

/* Moving must relieve the busiest rank by this factor, as for rows. Not measured. */
static const double least_gain = 1.3;

struct outline {
    int32_t n, entries, mode_count;
    int32_t symmetric;
};

/* One array of a subdomain. */
struct array {
    const void *items;
    int64_t count;
};
typedef struct array (*array_of)(const struct subdomain *subdomain);

static struct array ids_of(const struct subdomain *subdomain)
{
    return (struct array){subdomain->ids, subdomain->n};
}

static struct array starts_of(const struct subdomain *subdomain)
{
    return (struct array){subdomain->matrix.start, (int64_t)subdomain->n + 1};
}

static struct array columns_of(const struct subdomain *subdomain)
{
    return (struct array){subdomain->matrix.column, csr_entries(&subdomain->matrix)};
}

static struct array values_of(const struct subdomain *subdomain)
{
    return (struct array){subdomain->matrix.value, csr_entries(&subdomain->matrix)};
}

static struct array modes_of(const struct subdomain *subdomain)
{
    return (struct array){subdomain->modes, (int64_t)subdomain->n * subdomain->mode_count};
}

/* Each rank gets a run of the subdomains, since neighbours tend to be numbered alike. Returns whether that pays. */
static bool choose_destinations(const struct system *given, int *destination)
{
    struct context *ctx = given->ctx;
    int64_t here = 0, largest = 0;
    bool tied_down = false;
    for (int32_t s = 0; s < given->count; s++) {
        here += given->subdomains[s].n;
        largest = MAX(largest, given->subdomains[s].n);
        tied_down |= given->subdomains[s].transmission.start != NULL;
    }
    const double share = fmax((double)comm_total(ctx, here), 1) / ctx->size;
    int64_t before = comm_prefix(ctx, here);
    for (int32_t s = 0; s < given->count; before += given->subdomains[s++].n)
        destination[s] = MIN((int)(((double)before + 0.5 * given->subdomains[s].n) / share), ctx->size - 1);
    const double busiest = comm_max(ctx, (double)here), grain = comm_max(ctx, (double)largest);
    const double afterwards = fmax(share + 0.5 * grain, grain);
    return !comm_any(ctx, tied_down) && busiest > least_gain * afterwards;
}

static hybrid_status plan_array(struct pool *pool, struct pool *scratch, const struct migration *migration,
                                array_of array, struct comm_plan *comm_plan)
{
    const struct system *given = migration->given;
    int64_t total = 0;
    for (int32_t s = 0; s < given->count; s++)
        total += array(&given->subdomains[s]).count;
    int *destination = TAKE(scratch, total, int);
    for (int64_t s = 0, at = 0; s < given->count && destination; s++)
        for (const int64_t end = at + array(&given->subdomains[s]).count; at < end; at++)
            destination[at] = migration->destination[s];
    return comm_plan_create(pool, total, destination, comm_plan);
}

/* This array of all the subdomains that arrive, joined, in `room` or else in new memory. NULL after a failure. */
static void *carry(struct migration *migration, array_of array, size_t size, void *room)
{
    struct pool scratch = {.ctx = migration->pool.ctx};
    struct comm_plan comm_plan = {0};
    char *joined = NULL;
    if (plan_array(&scratch, &scratch, migration, array, &comm_plan) == HYBRID_OK) {
        joined = pool_take(&scratch, comm_plan.sent, size);
        room = room ? room : pool_take(&migration->pool, comm_plan.received, size);
        comm_plan_reserve(&scratch, &comm_plan, size);
    }
    if (agree(scratch.ctx) == HYBRID_OK && joined) {
        for (int64_t s = 0, at = 0; s < migration->given->count; s++) {
            const struct array one = array(&migration->given->subdomains[s]);
            if (one.count > 0)
                memcpy(joined + (size_t)at * size, one.items, (size_t)one.count * size);
            at += one.count;
        }
        comm_plan_send(&comm_plan, size, joined, room);
    }
    pool_release(&scratch);
    return scratch.ctx->status == HYBRID_OK ? room : NULL;
}

static const struct outline *send_outlines(struct migration *migration, struct pool *scratch)
{
    const struct system *given = migration->given;
    struct outline *outlines = TAKE(scratch, given->count, struct outline);
    struct comm_plan comm_plan;
    if (comm_plan_create(scratch, given->count, migration->destination, &comm_plan) != HYBRID_OK)
        return NULL;
    for (int32_t s = 0; s < given->count; s++) {
        const struct subdomain *one = &given->subdomains[s];
        outlines[s] = (struct outline){one->n, csr_entries(&one->matrix), one->mode_count, one->matrix.symmetric};
    }
    migration->count = comm_plan.received;
    migration->subdomains = TAKE(&migration->pool, comm_plan.received, struct subdomain);
    return comm_plan_deliver(scratch, &comm_plan, sizeof *outlines, outlines);
}

static hybrid_status move_subdomains(struct migration *migration, struct pool *scratch)
{
    const struct outline *outline = send_outlines(migration, scratch);
    int64_t *ids = carry(migration, ids_of, sizeof *ids, NULL);
    int32_t *start = carry(migration, starts_of, sizeof *start, NULL);
    int32_t *column = carry(migration, columns_of, sizeof *column, NULL);
    double *value = migration->values = carry(migration, values_of, sizeof *value, NULL);
    double *modes = carry(migration, modes_of, sizeof *modes, NULL);
    TRY(plan_array(&migration->pool, scratch, migration, ids_of, &migration->unknowns));
    for (int32_t s = 0; s < migration->count; s++, outline++) {
        const int32_t n = outline->n;
        migration->subdomains[s] = (struct subdomain){n,
                                                      n,
                                                      ids,
                                                      {n, n, outline->symmetric != 0, start, column, value},
                                                      .mode_count = outline->mode_count,
                                                      .modes = outline->mode_count > 0 ? modes : NULL};
        ids += n;
        start += n + 1;
        column += outline->entries;
        value += outline->entries;
        modes += (int64_t)n * outline->mode_count;
    }
    return HYBRID_OK;
}

hybrid_status migrate(const struct system *given, struct migration **migration)
{
    struct context *ctx = given->ctx;
    *migration = NULL;
    if (ctx->size == 1)
        return HYBRID_OK;
    struct migration *made = *migration = NEW_OBJECT(ctx, struct migration);
    if (made)
        made->destination = TAKE(&made->pool, given->count, int);
    TRY(agree(ctx));
    made->given = given;
    if (!choose_destinations(given, made->destination)) {
        migration_release(made);
        *migration = NULL;
        return HYBRID_OK;
    }
    struct pool scratch = {.ctx = ctx};
    const hybrid_status status = move_subdomains(made, &scratch);
    pool_release(&scratch);
    TRY(status);
    TRY(system_create(ctx, made->count, made->subdomains, &made->system));
    made->system->algebraic_splitting = given->algebraic_splitting;
    return examine_like(made->system, given);
}

hybrid_status migration_refresh(struct migration *migration, bool *valid)
{
    const int version = migration->system->pattern_version;
    carry(migration, values_of, sizeof(double), migration->values);
    TRY(migration->pool.ctx->status);
    TRY(examine_like(migration->system, migration->given));
    *valid = migration->system->pattern_version == version;
    return HYBRID_OK;
}

void migration_release(struct migration *migration)
{
    if (!migration)
        return;
    system_release(migration->system);
    pool_release(&migration->pool);
}

hybrid_status migration_reserve(struct migration *migration, int k)
{
    if (k <= migration->columns)
        return HYBRID_OK;
    struct pool *pool = &migration->pool;
    migration->columns = 0;
    migration->leaving = TAKE(pool, (int64_t)migration->unknowns.sent * k, double);
    migration->arriving = TAKE(pool, (int64_t)migration->unknowns.received * k, double);
    comm_plan_reserve(pool, &migration->unknowns, (size_t)k * sizeof(double));
    TRY(agree(pool->ctx));
    migration->columns = k;
    return HYBRID_OK;
}

/* From a vector of the system to the rows of one subdomain after the other, and back. */
static void list_rows(const struct system *system, int k, const double *x, double *rows)
{
    for (const struct part *part = system->whole.parts; part < system->whole.parts + system->count; part++)
        for (int32_t r = 0; r < part->n; r++, rows += k)
            copy_doubles(k, x + (int64_t)part->index[r] * k, rows);
}

static void place_rows(const struct system *system, int k, const double *rows, double *x)
{
    for (const struct part *part = system->whole.parts; part < system->whole.parts + system->count; part++)
        for (int32_t r = 0; r < part->n; r++, rows += k)
            copy_doubles(k, rows, x + (int64_t)part->index[r] * k);
}

void migration_from_given(const struct migration *migration, int k, const double *given, double *x)
{
    list_rows(migration->given, k, given, migration->leaving);
    comm_plan_send(&migration->unknowns, (size_t)k * sizeof *x, migration->leaving, migration->arriving);
    place_rows(migration->system, k, migration->arriving, x);
}

void migration_to_given(const struct migration *migration, int k, const double *x, double *given)
{
    list_rows(migration->system, k, x, migration->arriving);
    comm_plan_reply(&migration->unknowns, (size_t)k * sizeof *x, migration->arriving, migration->leaving);
    place_rows(migration->given, k, migration->leaving, given);
}
