/* GenEO's work: the few lowest eigenpairs of many small dense pencils A p = lambda p. */
#include "coarse/space/eigen.h"
#include "component.h"

#include <lapacke.h>

enum { ORDER = 150, PENCILS = 100 };
static const double SHIFT = 0.05;
static const struct eigen_request REQUEST = {.threshold = 0.3, .most = ORDER, .tolerance = 0.01, .negligible = 1e-6};

struct task {
    double *a, *shifted, scale[ORDER];
    int64_t ids[ORDER];
    int32_t unknowns[ORDER], count;
    double values[ORDER];
};

static void *prepare(struct pool *pool)
{
    struct task *task = ZEROS(pool, 1, struct task);
    if (!task)
        return NULL;
    task->a = box_dense(pool, (struct box){{5, 5, 6}, 1, 0});
    task->shifted = box_dense(pool, (struct box){{5, 5, 6}, 1, SHIFT});
    for (int32_t i = 0; i < ORDER; i++) {
        task->ids[i] = task->unknowns[i] = i;
        task->scale[i] = 1;
    }
    return task;
}

static hybrid_status with_filter(void *data, struct pool *scratch)
{
    struct task *task = data;
    for (int turn = 0; turn < PENCILS; turn++) {
        struct local_factor factor = {0};
        const struct pencil pencil = {.a = {.n = ORDER, .scale = task->scale, .dense = task->a},
                                      .h = {.n = ORDER, .scale = task->scale, .dense = task->shifted},
                                      .factor = &factor,
                                      .shift = SHIFT,
                                      .ids = task->ids,
                                      .unknowns = task->unknowns};
        struct eigenpairs pairs;
        TRY(local_factor_compute(scratch, scratch, &pencil.h, MATRIX_SPD, false, &factor));
        TRY(lowest_eigenpairs(scratch, &pencil, REQUEST, &pairs));
        task->count = pairs.count;
        copy_doubles(pairs.count, pairs.values, task->values);
        pool_rewind(scratch);
    }
    return HYBRID_OK;
}

/* LAPACK too gets the pencil as (A, A + shift I), whose eigenvalues are nu = lambda / (lambda + shift). */
static hybrid_status with_lapack(void *data, struct pool *scratch)
{
    struct task *task = data;
    const int stride = (int)dense_stride(ORDER), size = ORDER * stride;
    const double highest = REQUEST.threshold / (REQUEST.threshold + SHIFT);
    for (int turn = 0; turn < PENCILS; turn++) {
        double *a = COPY(scratch, task->a, size, double), *h = COPY(scratch, task->shifted, size, double);
        double *vectors = TAKE(scratch, size, double);
        int unconverged[ORDER];
        TRY(scratch->ctx->status);
        if (LAPACKE_dsygvx(LAPACK_COL_MAJOR, 1, 'V', 'V', 'L', ORDER, a, stride, h, stride, -1, highest, 0, 0, 0,
                           &task->count, task->values, vectors, stride, unconverged) != 0)
            return fail(scratch->ctx, HYBRID_FAILED, "dsygvx failed");
        for (int32_t c = 0; c < task->count; c++)
            task->values[c] *= SHIFT / (1 - task->values[c]);
        pool_rewind(scratch);
    }
    return HYBRID_OK;
}

static double sum_of_eigenvalues(const void *data)
{
    const struct task *task = data;
    double sum = 0;
    for (int32_t c = 0; c < task->count; c++)
        sum += task->values[c];
    return sum;
}

const struct component eigen_component = {"eigen", prepare, with_filter, with_lapack, sum_of_eigenvalues, 0.01};
