/* The allocations of a set-up: each subdomain fills some scratch arrays, and one array that it keeps. */
#include "component.h"

#include <stdlib.h>

enum { SUBDOMAINS = 2000, ARRAYS = 12, SMALLEST = 128, KEPT = 100000 }; /* scratch arrays double from SMALLEST bytes */

struct task {
    char *kept[SUBDOMAINS];
    char *volatile last; /* keeps the compiler from dropping an array that is never read */
    double bytes;
};

static void *prepare(struct pool *pool)
{
    return ZEROS(pool, 1, struct task);
}

static char *filled(struct task *task, char *array, int size)
{
    if (array)
        task->bytes += size;
    return task->last = array ? memset(array, 1, (size_t)size) : NULL;
}

static hybrid_status with_pools(void *data, struct pool *scratch)
{
    struct task *task = data;
    struct pool kept = {.ctx = scratch->ctx};
    task->bytes = 0;
    for (int s = 0; s < SUBDOMAINS; s++) {
        for (int a = 0; a < ARRAYS; a++)
            filled(task, TAKE(scratch, SMALLEST << a, char), SMALLEST << a);
        filled(task, TAKE(&kept, KEPT, char), KEPT);
        pool_rewind(scratch);
    }
    pool_release(&kept);
    return scratch->ctx->status;
}

static hybrid_status with_malloc(void *data, struct pool *scratch)
{
    struct task *task = data;
    task->bytes = 0;
    for (int s = 0; s < SUBDOMAINS; s++) {
        char *arrays[ARRAYS];
        for (int a = 0; a < ARRAYS; a++)
            arrays[a] = filled(task, malloc((size_t)SMALLEST << a), SMALLEST << a);
        task->kept[s] = filled(task, malloc(KEPT), KEPT);
        for (int a = 0; a < ARRAYS; a++)
            free(arrays[a]);
    }
    for (int s = 0; s < SUBDOMAINS; s++)
        free(task->kept[s]);
    return scratch->ctx->status;
}

static double bytes_filled(const void *data)
{
    return ((const struct task *)data)->bytes;
}

const struct component pools_component = {"pools", prepare, with_pools, with_malloc, bytes_filled, 0};
