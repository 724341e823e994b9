/* The user's prolongation, for the coarse augmentation of abcd. */
#include "api/handle.h"
#include "api/input/checks.h"
#include "base/id_map.h"

static hybrid_status set_prolongation(hybrid_solver *solver, int32_t index, const int32_t *row_starts,
                                      const int64_t *coarse_ids, const double *values, int flags)
{
    struct context *ctx = &solver->ctx;
    struct input *input = &solver->input;
    TRY(check_subdomain(solver, index));
    struct subdomain *subdomain = &input->subdomains[index];
    const int32_t n = subdomain->listed, base = base_of(flags);
    TRY(check_flags(ctx, flags));
    if (flags & HYBRID_TRIANGLE)
        return fail(ctx, HYBRID_BAD_INPUT, "a prolongation is not symmetric, and takes no HYBRID_TRIANGLE");
    TRY(check_starts(ctx, "the row starts", n, row_starts, base));
    const int32_t count = n > 0 ? row_starts[n] - base : 0;
    TRY(check_array(ctx, "coarse_ids", count, coarse_ids));
    TRY(check_finite(ctx, "values", count, values, base));
    struct id_map map;
    struct triplets entries;
    TRY(id_map_create(&input->scratch, count, &map));
    TRY(triplets_create(&input->scratch, count, &entries));
    for (int32_t i = 0; i < n; i++)
        for (int32_t e = row_starts[i] - base; e < row_starts[i + 1] - base; e++) {
            if (coarse_ids[e] < 0)
                return fail(ctx, HYBRID_BAD_INPUT, "row %d of the prolongation has the negative coarse id %lld",
                            i + base, (long long)coarse_ids[e]);
            triplets_add(&entries, i, id_map_add(&map, coarse_ids[e]), values[e]);
        }
    struct csr prolongation;
    TRY(csr_from_triplets(&input->pool, n, map.count, false, &entries, NULL, &prolongation));
    int64_t *ids = COPY(&input->pool, map.ids, map.count, int64_t);
    TRY(ctx->status);
    subdomain->prolongation = prolongation;
    subdomain->coarse_ids = ids;
    return HYBRID_OK;
}

hybrid_status hybrid_set_prolongation(hybrid_solver *solver, int32_t subdomain, const int32_t *row_starts,
                                      const int64_t *coarse_ids, const double *values, int flags)
{
    TRY(local_begin(solver));
    set_prolongation(solver, subdomain, row_starts, coarse_ids, values, flags);
    return local_end_for(solver, CALL_PROLONGATION, subdomain, CHANGE_ALL);
}
