/* Times a hand-written part against its library, on one core, and checks that their results agree.
 *
 *     bench_components NAME --report FILE */
#include "../measure.h"
#include "base/machine.h"
#include "component.h"
#include "io/output_file.h"

#include <math.h>
#include <stdlib.h>

enum { OWN, LIBRARY, ROUNDS = 3 };

static const struct component *const components[] = {&kernels_component, &cholesky_component, &clusters_component,
                                                     &grid_component,    &eigen_component,    &pools_component};

static hybrid_status race(struct pool *pool, const struct component *component, const char *path)
{
    struct context *ctx = pool->ctx;
    void *task = component->prepare(pool);
    double seconds[] = {INFINITY, INFINITY}, outcome[] = {0, 0};
    for (int turn = 0; turn < 2 * ROUNDS; turn++) {
        TRY(ctx->status);
        const int side = turn % 2;
        struct pool scratch = {.ctx = ctx};
        return_free_memory();
        const double start = wall_seconds();
        const hybrid_status status = (side == OWN ? component->own : component->library)(task, &scratch);
        pool_release(&scratch);
        seconds[side] = fmin(seconds[side], wall_seconds() - start);
        if (status != HYBRID_OK)
            return fail(ctx, status, "%s failed", component->name);
        outcome[side] = component->outcome(task);
    }
    if (!(fabs(outcome[OWN] - outcome[LIBRARY]) <= component->agreement * outcome[LIBRARY]))
        return fail(ctx, HYBRID_FAILED, "%s gives %.15g, and its library %.15g", component->name, outcome[OWN],
                    outcome[LIBRARY]);
    struct output_file file;
    TRY(output_open(ctx, path, &file));
    fprintf(file.stream, "{\"own\": %.6g, \"library\": %.6g, \"seconds\": %.6g, \"outcome_ratio\": %.6g}\n",
            seconds[OWN], seconds[LIBRARY], seconds[OWN] + seconds[LIBRARY], outcome[OWN] / outcome[LIBRARY]);
    return output_close(&file);
}

int main(int argc, char **argv)
{
    static struct context ctx;
    MPI_Init(&argc, &argv);
    context_init(&ctx, MPI_COMM_SELF);
    blas_set_threads(1);
    struct pool pool = {.ctx = &ctx};
    const struct component *chosen = NULL;
    for (int c = 0; c < LENGTH(components) && argc == 4 && is(argv[2], "--report"); c++)
        if (is(argv[1], components[c]->name))
            chosen = components[c];
    if (chosen)
        race(&pool, chosen, argv[3]);
    else
        fail(&ctx, HYBRID_BAD_INPUT,
             "usage: bench_components kernels|cholesky|clusters|grid|eigen|pools --report FILE");
    if (ctx.status != HYBRID_OK)
        fprintf(stderr, "bench_components: %s\n", ctx.message);
    pool_release(&pool);
    MPI_Finalize();
    return ctx.status != HYBRID_OK;
}
