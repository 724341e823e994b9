#include "base/pool.h"

#include "base/budget.h"
#include "base/pages.h"
#include "base/units.h"

#include <stdlib.h>

enum { ALIGNMENT = 64, FIRST_BLOCK = 4096, LEAST_ON_PAGES = 32 << 10, LARGEST_STEP = 32 << 20, LARGE_PIECE = 1 << 20 };

/* Under AddressSanitizer every piece is a block of its own, so that overruns are seen. */
#ifdef __SANITIZE_ADDRESS__
static const bool separate_pieces = true;
#else
static const bool separate_pieces = false;
#endif

/* The header takes the first ALIGNMENT bytes of its block. */
struct pool_block {
    struct pool_block *next;
    size_t size, booked, taken;
};

static _Atomic int64_t live_blocks, allocations, countdown = -1;

static bool is_on_pages(size_t size)
{
    return size >= LEAST_ON_PAGES && !separate_pieces;
}

static struct pool_block *new_block(const struct context *ctx, size_t size)
{
    const size_t booked = size;
    if (!budget_take(ctx, booked))
        return NULL;
    void *memory = NULL;
    if (is_on_pages(size))
        memory = pages_take(&size);
    else if (posix_memalign(&memory, ALIGNMENT, size) != 0)
        memory = NULL;
    if (!memory) {
        budget_give(booked);
        return NULL;
    }
    live_blocks++;
    struct pool_block *block = memory;
    *block = (struct pool_block){.size = size, .booked = booked, .taken = ALIGNMENT};
    return block;
}

static void free_blocks(struct pool_block *block)
{
    while (block) {
        struct pool_block *next = block->next;
        budget_give(block->booked);
        if (is_on_pages(block->size))
            pages_give(block, block->size);
        else
            free(block);
        live_blocks--;
        block = next;
    }
}

/* A spare block with room for `bytes`, or else a new one as large as the whole pool so far. A large piece gets no more
 * than it needs, since the rest would hold pages that another pool has touched. */
static struct pool_block *block_with_room(struct pool *pool, size_t bytes)
{
    for (struct pool_block **link = &pool->spare; *link; link = &(*link)->next) {
        struct pool_block *block = *link;
        if (block->size - ALIGNMENT >= bytes) {
            *link = block->next;
            block->taken = ALIGNMENT;
            return block;
        }
    }
    if (bytes >= LARGE_PIECE) {
        free_blocks(pool->spare); /* or pieces of growing sizes would each leave one */
        pool->spare = NULL;
        return new_block(pool->ctx, bytes + ALIGNMENT);
    }
    const size_t step = separate_pieces ? 0 : MIN(MAX(pool->capacity, (size_t)FIRST_BLOCK), (size_t)LARGEST_STEP);
    struct pool_block *block = new_block(pool->ctx, MAX(step, bytes + ALIGNMENT));
    if (!block && step > bytes + ALIGNMENT)
        block = new_block(pool->ctx, bytes + ALIGNMENT);
    if (block)
        pool->capacity += block->size;
    return block;
}

static void *carve(struct pool *pool, size_t bytes)
{
    struct pool_block *block = pool->used;
    if (!block || separate_pieces || block->size - block->taken < bytes) {
        block = block_with_room(pool, bytes);
        if (!block)
            return NULL;
        const bool fills_block =
            pool->used && block->size - block->taken - bytes < pool->used->size - pool->used->taken;
        struct pool_block **link = fills_block ? &pool->used->next : &pool->used;
        block->next = *link;
        *link = block;
    }
    block->taken += bytes;
    return (char *)block + block->taken - bytes;
}

void *pool_take(struct pool *pool, int64_t count, size_t size)
{
    void *piece = NULL;
    const bool sabotaged = countdown >= 0 && countdown-- == 0;
    if (count >= 0 && (double)count * (double)size < 0x1p60 && !sabotaged) {
        const size_t bytes = (size_t)count * size;
        while (atomic_flag_test_and_set(&pool->busy))
            ;
        piece = carve(pool, separate_pieces ? bytes : (size_t)round_up_to((int64_t)bytes, ALIGNMENT));
        atomic_flag_clear(&pool->busy);
        allocations++;
    }
    if (!piece && sabotaged)
        fail(pool->ctx, HYBRID_NO_MEMORY, "out of memory on rank %d, as a test has arranged", pool->ctx->rank);
    else if (!piece)
        fail_for_memory(pool->ctx, "out of memory on rank %d, asking for %.3g MB beside the %.0f MB that it holds",
                        pool->ctx->rank, (double)count * (double)size / MEGA, budget_held() / MEGA);
    return piece;
}

void *pool_zeros(struct pool *pool, int64_t count, size_t size)
{
    void *piece = pool_take(pool, count, size);
    return piece ? memset(piece, 0, (size_t)count * size) : NULL;
}

void *pool_copy(struct pool *pool, const void *source, int64_t count, size_t size)
{
    void *piece = pool_take(pool, count, size);
    return piece && count > 0 ? memcpy(piece, source, (size_t)count * size) : piece;
}

void *pool_grow(struct pool *pool, void *array, int64_t *capacity, int64_t needed, size_t size)
{
    if (array && needed <= *capacity)
        return array;
    const int64_t larger = MAX(needed, 2 * *capacity + 8);
    void *moved = pool_take(pool, larger, size);
    if (!moved)
        return NULL;
    if (array)
        memcpy(moved, array, (size_t)*capacity * size);
    *capacity = larger;
    return moved;
}

void pool_rewind(struct pool *pool)
{
    if (separate_pieces)
        pool_release(pool);
    while (pool->used) {
        struct pool_block *block = pool->used;
        pool->used = block->next;
        block->next = pool->spare;
        pool->spare = block;
    }
}

void pool_release(struct pool *pool)
{
    struct pool_block *used = pool->used, *spare = pool->spare;
    pool->used = pool->spare = NULL;
    pool->capacity = 0;
    free_blocks(spare);
    free_blocks(used);
}

void *pool_object(struct context *ctx, size_t size)
{
    struct pool pool = {.ctx = ctx};
    void *object = pool_zeros(&pool, 1, size);
    return object ? memcpy(object, &pool, sizeof pool) : NULL;
}

int64_t pool_fail_after(int64_t count)
{
    return atomic_exchange(&countdown, count);
}

int64_t pool_live_blocks(void)
{
    return live_blocks;
}

int64_t pool_allocations(void)
{
    return allocations;
}
