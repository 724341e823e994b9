/* All memory comes from pools. A pool hands out pieces of a few large blocks, on huge pages where the system has them,
 * and frees them together. An allocation that fails records HYBRID_NO_MEMORY in the context and returns NULL, so a run
 * of allocations needs one check: TRY(agree(ctx)) in collective code, TRY(ctx->status) in local code.
 * Pools beat malloc by the page faults that they save (bench/run components). */
#ifndef BASE_POOL_H
#define BASE_POOL_H

#include "base/context.h"

#include <stdatomic.h>
#include <stddef.h>

/* Starts as (struct pool){.ctx = ctx}. Threads may allocate from one pool at the same time. */
struct pool {
    struct context *ctx;
    struct pool_block *used, *spare;
    size_t capacity;
    atomic_flag busy;
};

/* Aligned to 64 bytes. A count of 0 gives a valid pointer. */
void *pool_take(struct pool *pool, int64_t count, size_t size) __attribute__((malloc, assume_aligned(64)));
void *pool_zeros(struct pool *pool, int64_t count, size_t size) __attribute__((malloc, assume_aligned(64)));
void *pool_copy(struct pool *pool, const void *source, int64_t count, size_t size);

#define TAKE(pool, count, type) ((type *)pool_take(pool, count, sizeof(type)))
#define ZEROS(pool, count, type) ((type *)pool_zeros(pool, count, sizeof(type)))
#define COPY(pool, source, count, type) ((type *)pool_copy(pool, source, count, sizeof(type)))

/* Room for `needed` items in an array that grows by doubling; returns the array, perhaps moved, or NULL. */
void *pool_grow(struct pool *pool, void *array, int64_t *capacity, int64_t needed, size_t size);

/* Takes back everything handed out but keeps the blocks, whose pages are already mapped, for the next use. */
void pool_rewind(struct pool *pool);

/* Frees everything. The pool may be used again, and may itself lie in its own memory. */
void pool_release(struct pool *pool);

/* A zeroed struct whose first member is the pool that holds it: pool_release(&object->pool) frees both. */
void *pool_object(struct context *ctx, size_t size);
#define NEW_OBJECT(ctx, type) ((type *)pool_object(ctx, sizeof(type)))

/* For tests: the allocation after `count` more fails, once; a negative count disarms it. Returns the count that was
 * left of the previous setting, negative if it had fired. */
int64_t pool_fail_after(int64_t count);

/* For tests: blocks held by all pools now, and allocations made so far. */
int64_t pool_live_blocks(void);
int64_t pool_allocations(void);

static inline void copy_doubles(int64_t count, const double *from, double *to)
{
    if (count > 0)
        memcpy(to, from, (size_t)count * sizeof *to);
}

static inline void zero_doubles(int64_t count, double *x)
{
    if (count > 0)
        memset(x, 0, (size_t)count * sizeof *x);
}

#endif
