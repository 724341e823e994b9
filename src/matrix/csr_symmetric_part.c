/* The rows are taken in turn, so the mirror images for a later row come by ascending column, as its own entries do. */
#include "matrix/csr_symmetric_part.h"

#include "base/lists.h"

/* Counts in start[i + 1] the entries of row i up to its diagonal, and those that only its column has. `next` walks
 * through each row's lower part. */
static void count_entries(const struct csr *a, int32_t *next, int32_t *start)
{
    memcpy(next, a->start, (size_t)a->rows * sizeof *next);
    for (int32_t i = 0; i < a->rows; i++) {
        int32_t e = a->start[i];
        while (e < a->start[i + 1] && a->column[e] <= i)
            e++;
        start[i + 1] += e - a->start[i];
        for (; e < a->start[i + 1]; e++) {
            const int32_t j = a->column[e], end = a->start[j + 1];
            int32_t f = next[j];
            while (f < end && a->column[f] < i)
                f++;
            const bool mirrored = f < end && a->column[f] == i;
            start[j + 1] += !mirrored;
            next[j] = f + mirrored;
        }
    }
}

/* Moves the entries of row j that are left of column i, and returns the place of the next. */
static inline int32_t move_up_to(const struct csr *a, int32_t j, int32_t i, int32_t f, const struct csr *half)
{
    for (; f < a->start[j + 1] && a->column[f] < i; f++) {
        half->column[half->start[j]] = a->column[f];
        half->value[half->start[j]++] = a->column[f] == j ? a->value[f] : a->value[f] / 2;
    }
    return f;
}

hybrid_status csr_symmetric_part(struct pool *pool, struct pool *scratch, const struct csr *whole, struct csr *half)
{
    const struct csr a = *whole;
    int32_t *next = TAKE(scratch, a.rows, int32_t), *start = ZEROS(scratch, (int64_t)a.rows + 1, int32_t);
    TRY(pool->ctx->status);
    count_entries(&a, next, start);
    counts_to_starts(a.rows, start);
    TRY(csr_create(pool, a.rows, a.rows, start[a.rows], half));
    half->symmetric = true;
    memcpy(half->start, start, (size_t)a.rows * sizeof *start);
    memcpy(next, a.start, (size_t)a.rows * sizeof *next);
    for (int32_t i = 0; i < a.rows; i++)
        for (int32_t e = move_up_to(&a, i, i + 1, next[i], half); e < a.start[i + 1]; e++) {
            const int32_t j = a.column[e], f = move_up_to(&a, j, i, next[j], half);
            const bool mirrored = f < a.start[j + 1] && a.column[f] == i;
            half->column[half->start[j]] = i;
            half->value[half->start[j]++] = a.value[e] / 2 + (mirrored ? a.value[f] / 2 : 0);
            next[j] = f + mirrored;
        }
    rewind_starts(a.rows, half->start);
    return HYBRID_OK;
}
