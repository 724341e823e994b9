#include "subdomain/workers.h"

#include "base/machine.h"

struct job {
    const struct decomposition *d;
    part_task task;
    bool (*alone)(const void *state, int32_t part);
    void *state;
};

hybrid_status workers_create(struct pool *pool, struct workers *workers)
{
    struct context *ctx = pool->ctx;
    workers->each = TAKE(pool, ctx->threads, struct worker);
    TRY(ctx->status);
    workers->count = ctx->threads;
    workers->buffers.ctx = ctx;
    for (int t = 0; t < workers->count; t++)
        workers->each[t] = (struct worker){.keep.ctx = ctx, .scratch.ctx = ctx, .thread = t};
    return HYBRID_OK;
}

hybrid_status workers_reserve(struct workers *workers, int64_t size)
{
    if (size <= workers->work_size)
        return HYBRID_OK;
    size = (size + 15) / 16 * 16;
    double *room = TAKE(&workers->buffers, size * workers->count, double);
    if (!room)
        return HYBRID_NO_MEMORY;
    for (int t = 0; t < workers->count; t++)
        workers->each[t].work = room + t * size;
    workers->work_size = size;
    return HYBRID_OK;
}

static void work_through_run(const struct job *job, int run, bool alone, struct worker *worker)
{
    for (const struct wave *wave = job->d->waves; wave < job->d->waves + 2; wave++)
        for (int32_t s = wave->run_start[run]; s < wave->run_start[run + 1]; s++) {
            if (worker->keep.ctx->status != HYBRID_OK)
                return;
            if ((job->alone && job->alone(job->state, wave->order[s])) == alone) {
                pool_rewind(&worker->scratch);
                job->task(job->state, wave->order[s], worker);
            }
        }
}

hybrid_status workers_run(struct workers *workers, const struct decomposition *d, part_task task,
                          bool (*alone)(const void *state, int32_t part), void *state)
{
    const struct job job = {d, task, alone, state};
    bool any_alone = false;
    for (int32_t i = 0; i < d->count && alone && !any_alone; i++)
        any_alone = alone(state, i);
    if (any_alone) {
        const int before = blas_set_threads(workers->count);
        for (int run = 0; run < workers->count; run++)
            work_through_run(&job, run, true, workers->each);
        blas_set_threads(before);
    }
#pragma omp parallel for num_threads(d->space.ctx->threads) if (workers->count > 1 && d->count > 1)
    for (int run = 0; run < workers->count; run++)
        work_through_run(&job, run, false, &workers->each[run]);
    return agree(d->space.ctx);
}

void workers_release_scratch(struct workers *workers)
{
    for (int t = 0; t < workers->count; t++)
        pool_release(&workers->each[t].scratch);
}

void workers_release(struct workers *workers)
{
    workers_release_scratch(workers);
    for (int t = 0; t < workers->count; t++)
        pool_release(&workers->each[t].keep);
    pool_release(&workers->buffers);
}
