/* How fast all ranks together read from memory: the best of several passes over arrays far larger than any cache.
 *
 *     bench_bandwidth MEGABYTES_A_RANK --report FILE */
#include "base/comm.h"
#include "base/machine.h"
#include "base/pool.h"
#include "io/output_file.h"

#include <cblas.h>
#include <math.h>
#include <stdlib.h>

enum { PASSES = 10, MOST_MEGABYTES = 8000 };

/* Reads the array once, as one stream or as two; which is faster depends on the processor. */
static double read_array(int count, const double *array, bool two_streams)
{
    return two_streams ? 2 * cblas_ddot(count / 2, array, 1, array + count / 2, 1)
                       : cblas_ddot(count, array, 1, array, 1);
}

static hybrid_status measure(struct pool *pool, int count, const char *path)
{
    struct context *ctx = pool->ctx;
    double *array = TAKE(pool, count, double), best = INFINITY;
    TRY(agree(ctx));
    for (int i = 0; i < count; i++)
        array[i] = 1;
    for (int pass = 0; pass < PASSES; pass++) {
        MPI_Barrier(ctx->comm);
        const double start = wall_seconds();
        if (read_array(count, array, pass % 2) != count)
            fail(ctx, HYBRID_FAILED, "the sum over the array is wrong");
        best = fmin(best, comm_max(ctx, wall_seconds() - start));
    }
    struct output_file file;
    if (ctx->rank == 0 && output_open(ctx, path, &file) == HYBRID_OK) {
        fprintf(file.stream, "{\"bytes\": %.0f, \"seconds\": %.6g}\n", (double)sizeof *array * count * ctx->size, best);
        output_close(&file);
    }
    return agree(ctx);
}

int main(int argc, char **argv)
{
    static struct context ctx;
    MPI_Init(&argc, &argv);
    context_init(&ctx, MPI_COMM_WORLD);
    blas_set_threads(1);
    struct pool pool = {.ctx = &ctx};
    const long megabytes = argc == 4 && is(argv[2], "--report") ? strtol(argv[1], NULL, 10) : 0;
    if (megabytes < 1 || megabytes > MOST_MEGABYTES)
        fail(&ctx, HYBRID_BAD_INPUT, "usage: bench_bandwidth MEGABYTES_A_RANK --report FILE");
    else
        measure(&pool, (int)(megabytes * 125000), argv[3]);
    if (ctx.status != HYBRID_OK && ctx.rank == 0)
        fprintf(stderr, "bandwidth: %s\n", ctx.message);
    pool_release(&pool);
    MPI_Finalize();
    return ctx.status != HYBRID_OK;
}
