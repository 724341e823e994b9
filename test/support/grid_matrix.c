#include "support/grid_matrix.h"

#include "base/random.h"
#include "support/check.h"

#include <lapacke.h>
#include <math.h>

static void add_edge(struct triplets *entries, enum matrix_kind kind, int32_t i, int32_t j)
{
    const double draw = random_signed((uint64_t)i * 7919 + (uint64_t)j);
    const double weight = kind == MATRIX_SYMMETRIC && draw < -0.4 ? draw - 1 : 1.5 + draw;
    triplets_add(entries, i, i, weight);
    triplets_add(entries, j, j, weight);
    triplets_add(entries, j, i, -weight);
    if (kind == MATRIX_GENERAL)
        triplets_add(entries, i, j, -weight);
}

static void add_flow(struct triplets *entries, int32_t corner, int32_t nx)
{
    const int32_t round[] = {corner, corner + 1, corner + 1 + nx, corner + nx, corner};
    const double flow = 2 * random_signed((uint64_t)corner);
    for (int s = 0; s < 4; s++) {
        triplets_add(entries, round[s], round[s + 1], flow);
        triplets_add(entries, round[s + 1], round[s], -flow);
    }
}

struct csr grid_matrix(struct grid_shape shape)
{
    const int32_t nx = shape.nx, plane = nx * shape.ny, n = plane * shape.nz;
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, 21 * (int64_t)n, &entries));
    for (int32_t i = 0; i < n; i++) {
        const bool east = i % nx + 1 < nx, north = i % plane + nx < plane;
        triplets_add(&entries, i, i, shape.floating ? 0 : 0.05);
        if (east)
            add_edge(&entries, shape.kind, i, i + 1);
        if (north)
            add_edge(&entries, shape.kind, i, i + nx);
        if (i + plane < n)
            add_edge(&entries, shape.kind, i, i + plane);
        if (east && north && shape.kind == MATRIX_GENERAL)
            add_flow(&entries, i, nx);
    }
    struct csr a;
    CHECK_OK(csr_from_triplets(test_pool, n, n, shape.kind != MATRIX_GENERAL, &entries, NULL, &a));
    return a;
}

double *random_block(int64_t count, uint64_t seed)
{
    double *x = TAKE(test_pool, count, double);
    for (int64_t i = 0; i < count; i++)
        x[i] = random_signed(hash64(seed) + (uint64_t)i);
    return x;
}

double *product_with(const struct csr *a, int k, const double *x)
{
    double *y = ZEROS(test_pool, (int64_t)a->rows * k, double);
    csr_multiply(a, 1, k, x, y);
    return y;
}

double relative_gap(int64_t count, const double *x, const double *y)
{
    double gap = 0, size = 0;
    for (int64_t i = 0; i < count; i++) {
        gap = isnan(x[i]) ? INFINITY : fmax(gap, fabs(x[i] - y[i]));
        size = fmax(size, fabs(y[i]));
    }
    return gap == 0 ? 0 : gap / size;
}

double *lapack_solution(const struct csr *a, int k, const double *b)
{
    const int32_t n = a->rows;
    double *dense = ZEROS(test_pool, (int64_t)n * n, double), *x = COPY(test_pool, b, (int64_t)n * k, double);
    csr_add_to_dense(a, n, dense);
    CHECK(LAPACKE_dgesv_work(LAPACK_ROW_MAJOR, n, k, dense, n, TAKE(test_pool, n, lapack_int), x, k) == 0);
    return x;
}
