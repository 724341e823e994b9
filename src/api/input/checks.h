/* Local checks of arguments. Their messages count entries and rows as the caller does, from `base`. */
#ifndef API_INPUT_CHECKS_H
#define API_INPUT_CHECKS_H

#include "base/pool.h"
#include "solve/input.h"

static inline int32_t base_of(int flags)
{
    return (flags & HYBRID_ONE_BASED) != 0;
}

hybrid_status check_flags(struct context *ctx, int flags);
hybrid_status check_count(struct context *ctx, const char *name, int64_t count);

/* NULL is allowed only for an empty array. */
hybrid_status check_array(struct context *ctx, const char *name, int64_t count, const void *array);

/* n distinct ids, none negative. */
hybrid_status check_ids(struct pool *scratch, int32_t n, const int64_t *ids);

/* n + 1 starts that begin at `base` and never decrease. */
hybrid_status check_starts(struct context *ctx, const char *name, int32_t n, const int32_t *starts, int32_t base);

/* Indices in [base, base + n). */
hybrid_status check_indices(struct context *ctx, const char *name, int64_t count, const int32_t *indices, int32_t n,
                            int32_t base);

hybrid_status check_finite(struct context *ctx, const char *name, int64_t count, const double *values, int32_t base);

#endif
