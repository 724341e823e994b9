#include "subdomain/arrangement.h"

#include "base/comm.h"
#include "base/comm_plan.h"

/* listings[u] = how often the user's vectors hold unknown u, times `weight` of the rank that does. Collective. */
static void count_listings(const struct system *system, double weight, double *listings)
{
    zero_doubles(system->layout.space.n, listings);
    for (int32_t i = 0; i < system->count; i++)
        for (int32_t r = 0; r < system->subdomains[i].listed; r++)
            listings[system->whole.parts[i].index[r]] += weight;
    layout_sum(&system->layout, 1, listings);
}

static hybrid_status find_owners(struct pool *scratch, const struct system *system, const int *given, int *owner)
{
    const struct layout *layout = &system->layout;
    const int32_t n = layout->space.n;
    double *rank = TAKE(scratch, n, double), *listings = TAKE(scratch, n, double);
    TRY(agree(system->ctx));
    if (!given) {
        count_listings(system, 1, listings);
        count_listings(system, system->ctx->rank, rank);
    }
    for (int32_t u = layout->space.first_owned; u < n; u++)
        rank[u] = given ? given[u] : listings[u] == 1 ? rank[u] : system->ctx->rank;
    layout_share_owned(layout, 1, rank);
    for (int32_t u = 0; u < n; u++)
        owner[u] = (int)rank[u];
    return HYBRID_OK;
}

static hybrid_status arrange(struct pool *pool, struct pool *scratch, const struct system *system, const int *given,
                             struct arrangement *arrangement)
{
    struct context *ctx = system->ctx;
    int *owner = TAKE(scratch, system->layout.space.n, int);
    TRY(find_owners(scratch, system, given, owner));
    struct comm_plan comm_plan;
    TRY(comm_plan_create(scratch, system->layout.space.n, owner, &comm_plan));
    struct keyed *sorted = TAKE(scratch, comm_plan.received, struct keyed);
    int64_t *arrived = comm_plan_deliver(scratch, &comm_plan, sizeof(int64_t), system->layout.ids);
    TRY(ctx->status);
    for (int32_t a = 0; a < comm_plan.received; a++)
        sorted[a] = (struct keyed){arrived[a], a};
    sort_keyed(comm_plan.received, sorted);
    int32_t count = 0;
    for (int32_t s = 0; s < comm_plan.received; s++) {
        count += s == 0 || sorted[s].key != sorted[s - 1].key;
        arrived[sorted[s].value] = count - 1;
    }
    const int64_t first = comm_prefix(ctx, count);
    for (int32_t a = 0; a < comm_plan.received; a++)
        arrived[a] += first;
    int64_t *number = comm_plan_answer(pool, &comm_plan, sizeof(int64_t), arrived);
    *arrangement = (struct arrangement){count, number, number};
    return ctx->status;
}

/* Collective. Whether each unknown is listed once, and each rank lists its own in one call by ascending id. */
static bool is_arranged(const struct system *system)
{
    const int32_t listed = system->count == 1 ? system->subdomains->listed : 0;
    bool ascending = system->count == 0 || (system->count == 1 && system->subdomains->assembled_rows);
    for (int32_t r = 1; r < listed; r++)
        ascending &= system->subdomains->ids[r - 1] < system->subdomains->ids[r];
    return !comm_any(system->ctx, !ascending) && comm_total(system->ctx, listed) == system->layout.global_size;
}

static hybrid_status number_as_listed(struct pool *pool, struct pool *scratch, const struct system *system,
                                      struct arrangement *arrangement)
{
    const struct layout *layout = &system->layout;
    const int32_t listed = system->count == 1 ? system->subdomains->listed : 0;
    int64_t *number = TAKE(pool, layout->space.n, int64_t);
    double *border = ZEROS(scratch, layout->border, double);
    TRY(agree(system->ctx));
    const int64_t first = comm_prefix(system->ctx, listed);
    for (int32_t r = 0; r < listed; r++) {
        const int32_t u = system->whole.parts->index[r];
        number[u] = first + r;
        if (u < layout->border)
            border[u] = (double)number[u];
    }
    layout_sum(layout, 1, border);
    for (int32_t u = 0; u < layout->border; u++)
        number[u] = (int64_t)border[u];
    *arrangement = (struct arrangement){listed, number, number};
    return HYBRID_OK;
}

hybrid_status arrange_by_rank(struct pool *pool, const struct system *system, const int *owner,
                              struct arrangement *arrangement)
{
    struct pool scratch = {.ctx = system->ctx};
    const hybrid_status status = !owner && is_arranged(system) ? number_as_listed(pool, &scratch, system, arrangement)
                                                               : arrange(pool, &scratch, system, owner, arrangement);
    pool_release(&scratch);
    return status;
}

static void refuse_missing_row(const struct system *system, const double *listings)
{
    for (int32_t i = 0; i < system->count; i++) {
        const struct subdomain *subdomain = &system->subdomains[i];
        for (int32_t r = subdomain->listed; r < subdomain->n; r++)
            if (listings[system->whole.parts[i].index[r]] == 0) {
                fail(system->ctx, HYBRID_BAD_INPUT,
                     "subdomain %d of rank %d has entries in the column with id %lld, and no rank has given that row "
                     "(row and column ids must count from the same base; a rectangular matrix needs "
                     "hybrid_set_columns)",
                     i, system->ctx->rank, (long long)subdomain->ids[r]);
                return;
            }
    }
}

hybrid_status check_all_rows_given(const struct system *system)
{
    bool extra_columns = false;
    for (int32_t i = 0; i < system->count; i++)
        extra_columns |= system->subdomains[i].listed < system->subdomains[i].n;
    if (!comm_any(system->ctx, extra_columns))
        return HYBRID_OK;
    struct pool scratch = {.ctx = system->ctx};
    double *listings = TAKE(&scratch, system->layout.space.n, double);
    if (agree(system->ctx) == HYBRID_OK) {
        count_listings(system, 1, listings);
        refuse_missing_row(system, listings);
    }
    pool_release(&scratch);
    return agree(system->ctx);
}

hybrid_status modes_of_rows(struct pool *pool, struct system *system, struct modes *modes)
{
    int64_t k = 0;
    for (int32_t i = 0; i < system->count; i++)
        k = MAX(k, has_whole_rows(system, &system->subdomains[i]) ? system->subdomains[i].mode_count : 0);
    k = (int64_t)comm_max(system->ctx, (double)k);
    *modes = (struct modes){(int32_t)k, ZEROS(pool, system->layout.space.n * k, double)};
    layout_reserve(&system->layout, (int)k);
    TRY(agree(system->ctx));
    if (k == 0)
        return HYBRID_OK;
    for (int32_t i = 0; i < system->count; i++) {
        const struct subdomain *subdomain = &system->subdomains[i];
        for (int64_t r = 0; r < subdomain->listed && has_whole_rows(system, subdomain) && subdomain->modes; r++)
            copy_doubles(subdomain->mode_count, subdomain->modes + r * subdomain->mode_count,
                         modes->values + system->whole.parts[i].index[r] * k);
    }
    layout_sum(&system->layout, (int)k, modes->values);
    return HYBRID_OK;
}
