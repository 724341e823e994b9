#include "support/whole_matrix.h"

#include "base/comm.h"
#include "base/random.h"
#include "support/check.h"
#include "support/problem_solver.h"

#include <lapacke.h>
#include <math.h>
#include <stdlib.h>

static struct csr compress(int32_t rows, int32_t columns, const struct triplets *entries)
{
    struct csr a;
    CHECK_OK(csr_from_triplets(test_pool, rows, columns, false, entries, NULL, &a));
    return a;
}

struct csr dense_matrix(int32_t rows, int32_t columns, const double *values)
{
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, (int64_t)rows * columns, &entries));
    for (int32_t e = 0; e < rows * columns; e++)
        if (values[e] != 0)
            triplets_add(&entries, e / columns, e % columns, values[e]);
    return compress(rows, columns, &entries);
}

struct csr five_point_matrix(int32_t n, double weak)
{
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, 5 * (int64_t)n * n, &entries));
    for (int32_t u = 0; u < n * n; u++) {
        triplets_add(&entries, u, u, 2 + 2 * weak);
        for (int step = -1; step <= 1; step += 2) {
            if (u % n + step >= 0 && u % n + step < n)
                triplets_add(&entries, u, u + step, -weak);
            if (u / n + step >= 0 && u / n + step < n)
                triplets_add(&entries, u, u + step * n, -1);
        }
    }
    return compress(n * n, n * n, &entries);
}

struct csr random_matrix(int32_t rows, int32_t columns, int length, uint64_t seed)
{
    struct triplets entries;
    uint64_t key = hash64(seed);
    CHECK_OK(triplets_create(test_pool, (int64_t)rows * (length + 1), &entries));
    for (int32_t i = 0; i < rows; i++) {
        triplets_add(&entries, i, i % columns, length);
        for (int e = 0; e < length; e++, key += 2)
            triplets_add(&entries, i, (int32_t)(hash64(key) % (uint64_t)columns), 0.9 * random_signed(key + 1));
    }
    return compress(rows, columns, &entries);
}

double *sines(int64_t count)
{
    double *x = TAKE(test_pool, count, double);
    for (int64_t k = 1; k <= count; k++)
        x[k - 1] = sin((double)(k * k));
    return x;
}

double *times_vector(const struct csr *a, const double *x)
{
    double *y = ZEROS(test_pool, a->rows, double);
    csr_multiply(a, 1, 1, x, y);
    return y;
}

double *qr_solution(const struct csr *a, int k, const double *b)
{
    const int m = a->rows, n = a->columns, most = MAX(m, n), work = 64 * (most + k) + 5000;
    double *transposed = ZEROS(test_pool, (int64_t)m * n, double), *y = ZEROS(test_pool, (int64_t)most * k, double);
    double *x = TAKE(test_pool, (int64_t)n * k, double);
    csr_add_to_dense(a, n, transposed);
    for (int64_t c = 0; c < k; c++)
        copy_doubles(m, b + c * m, y + c * most);
    CHECK(LAPACKE_dgels_work(LAPACK_COL_MAJOR, 'T', n, m, k, transposed, n, y, most, TAKE(test_pool, work, double),
                             work) == 0);
    for (int64_t c = 0; c < k; c++)
        copy_doubles(n, y + c * most, x + c * n);
    return x;
}

/* These take their memory from malloc, so that only the library's allocations fail on purpose. */

static void add_part(struct dealt *dealt, int32_t parts, const int32_t *part, int32_t wanted)
{
    const struct csr *a = &dealt->matrix;
    const size_t rows = (size_t)a->rows + 1, entries = (size_t)csr_entries(a) + 1;
    int64_t *row_ids = calloc(rows, sizeof *row_ids), *column_ids = calloc(entries, sizeof *column_ids);
    int32_t *start = calloc(rows, sizeof *start), n = 0;
    double *values = calloc(entries, sizeof *values);
    for (int32_t i = a->rows - 1; i >= 0; i--)
        if ((part ? part[i] : i % parts) == wanted) {
            dealt->rows[dealt->count++] = i;
            row_ids[n] = id_of(i);
            start[n + 1] = start[n];
            n++;
            for (int32_t e = a->start[i]; e < a->start[i + 1]; e++) {
                column_ids[start[n]] = id_of(a->column[e]);
                values[start[n]++] = a->value[e];
            }
        }
    hybrid_add_rows(dealt->solver, n, row_ids, start, column_ids, values, 0);
    free(row_ids);
    free(column_ids);
    free(start);
    free(values);
}

hybrid_status deal_rows(const struct csr *a, const char *options, int32_t parts, const int32_t *part,
                        struct dealt *dealt)
{
    enum { MOST_ROWS = 100000 };
    static int32_t rows[MOST_ROWS];
    static int64_t columns[MOST_ROWS];
    const int idle = test_ctx->size > 2, holders = test_ctx->size - idle;
    CHECK(MAX(a->rows, a->columns) <= MOST_ROWS);
    *dealt = (struct dealt){.matrix = *a, .rows = rows};
    TRY(hybrid_create(MPI_COMM_WORLD, &dealt->solver));
    hybrid_set_options(dealt->solver, "--threads 1");
    hybrid_set_options(dealt->solver, options);
    parts = part ? parts : holders;
    for (int32_t p = 0; p < parts; p++)
        if (idle + p * holders / parts == test_ctx->rank)
            add_part(dealt, parts, part, p);
    for (int32_t j = 0; j < a->columns; j++)
        columns[j] = id_of(j);
    if (a->rows != a->columns)
        hybrid_set_columns(dealt->solver, a->columns, columns);
    return HYBRID_OK;
}

hybrid_status solve_dealt(const struct dealt *dealt, int k, const double *b, double *x)
{
    const int64_t m = dealt->matrix.rows, n = dealt->matrix.columns, count = dealt->count;
    double *own_b = calloc(2 * (size_t)(count * k) + 1, sizeof *own_b), *own_x = own_b + count * k;
    for (int64_t e = 0; e < count * k; e++) {
        own_b[e] = b[e / count * m + dealt->rows[e % count]];
        own_x[e] = m == n ? x[e / count * m + dealt->rows[e % count]] : 0;
    }
    const hybrid_status status = hybrid_solve(dealt->solver, k, own_b, m == n ? own_x : x);
    if (m == n) {
        zero_doubles(n * k, x);
        for (int64_t e = 0; e < count * k; e++)
            x[e / count * n + dealt->rows[e % count]] = own_x[e];
        comm_reduce(test_ctx, x, (int)n * k, MPI_DOUBLE, MPI_SUM);
    }
    free(own_b);
    return status;
}

void check_rows_refused(const struct csr *a, const char *options, hybrid_status status, const char *words)
{
    struct dealt dealt;
    CHECK_OK(deal_rows(a, options, 0, NULL, &dealt));
    CHECK_CALL(dealt.solver, solve_dealt(&dealt, 1, sines(a->rows), ZEROS(test_pool, a->rows, double)), status, words);
    check_same_message(dealt.solver);
    hybrid_destroy(&dealt.solver);
}
