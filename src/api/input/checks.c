#include "api/input/checks.h"

#include "base/id_map.h"

#include <math.h>

hybrid_status check_flags(struct context *ctx, int flags)
{
    if (flags & ~(HYBRID_ONE_BASED | HYBRID_TRIANGLE))
        return fail(ctx, HYBRID_BAD_INPUT, "the flags are %d, and only HYBRID_ONE_BASED and HYBRID_TRIANGLE exist",
                    flags);
    return HYBRID_OK;
}

hybrid_status check_count(struct context *ctx, const char *name, int64_t count)
{
    return count >= 0 ? HYBRID_OK : fail(ctx, HYBRID_BAD_INPUT, "%s is negative (%lld)", name, (long long)count);
}

hybrid_status check_array(struct context *ctx, const char *name, int64_t count, const void *array)
{
    return array || count == 0 ? HYBRID_OK : fail(ctx, HYBRID_BAD_INPUT, "%s is a null pointer", name);
}

hybrid_status check_ids(struct pool *scratch, int32_t n, const int64_t *ids)
{
    struct context *ctx = scratch->ctx;
    TRY(check_count(ctx, "n", n));
    TRY(check_array(ctx, "ids", n, ids));
    bool ascending = true;
    for (int32_t i = 0; i < n; i++) {
        if (ids[i] < 0)
            return fail(ctx, HYBRID_BAD_INPUT, "the id %lld, number %d of %d, is negative", (long long)ids[i], i + 1,
                        n);
        ascending &= i == 0 || ids[i] > ids[i - 1];
    }
    if (ascending)
        return HYBRID_OK;
    struct id_map map;
    TRY(id_map_create(scratch, n, &map));
    for (int32_t i = 0; i < n; i++)
        if (id_map_add(&map, ids[i]) != i)
            return fail(ctx, HYBRID_BAD_INPUT, "the id %lld is listed twice, as numbers %d and %d of %d",
                        (long long)ids[i], id_map_find(&map, ids[i]) + 1, i + 1, n);
    return HYBRID_OK;
}

static const char *other_base_hint(int32_t base)
{
    return base ? "; they seem zero-based: count from 1, or leave out HYBRID_ONE_BASED"
                : "; they seem one-based: count from 0, or pass HYBRID_ONE_BASED";
}

hybrid_status check_starts(struct context *ctx, const char *name, int32_t n, const int32_t *starts, int32_t base)
{
    TRY(check_array(ctx, name, n, starts));
    if (n > 0 && starts[0] != base)
        return fail(ctx, HYBRID_BAD_INPUT, "%s begin at %d, not at %d%s", name, starts[0], base,
                    starts[0] == 1 - base ? other_base_hint(base) : "");
    for (int32_t i = 0; i < n; i++)
        if (starts[i + 1] < starts[i])
            return fail(ctx, HYBRID_BAD_INPUT, "%s decrease from %d to %d at the end of row %d", name, starts[i],
                        starts[i + 1], i + base);
    return HYBRID_OK;
}

hybrid_status check_indices(struct context *ctx, const char *name, int64_t count, const int32_t *indices, int32_t n,
                            int32_t base)
{
    TRY(check_array(ctx, name, count, indices));
    int32_t least = INT32_MAX, greatest = INT32_MIN;
    for (int64_t e = 0; e < count; e++) {
        least = MIN(least, indices[e]);
        greatest = MAX(greatest, indices[e]);
    }
    if (count == 0 || (least >= base && greatest - base < n))
        return HYBRID_OK;
    int64_t e = 0;
    while (indices[e] >= base && indices[e] - base < n)
        e++;
    const int32_t other = 1 - base;
    return fail(ctx, HYBRID_BAD_INPUT, "entry %lld of %s is the index %d, out of the range %d to %d%s",
                (long long)e + base, name, indices[e], base, n - 1 + base,
                least >= other && greatest - other < n ? other_base_hint(base) : "");
}

hybrid_status check_finite(struct context *ctx, const char *name, int64_t count, const double *values, int32_t base)
{
    TRY(check_array(ctx, name, count, values));
    const int64_t e = first_not_finite(count, values);
    if (e < 0)
        return HYBRID_OK;
    return fail(ctx, HYBRID_BAD_INPUT, "entry %lld of %s is %s, not a finite number", (long long)e + base, name,
                isnan(values[e]) ? "NaN" : "infinity");
}
