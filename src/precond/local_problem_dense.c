/* Local problems of dense matrices. A block travels as its lower triangle, row by row, or whole if the system is
 * general. */
#include "precond/local_problem_storage.h"

static int64_t block_length(const void *op, int32_t part, const struct link *link)
{
    (void)part;
    const int64_t n = link->count;
    return is_general(op) ? n * n : n * (n + 1) / 2;
}

static hybrid_status load(struct local_problem *problem)
{
    const int64_t stride = dense_stride(problem->n);
    problem->dense = TAKE(problem->scratch, problem->n * stride, double);
    TRY(problem->scratch->ctx->status);
    TRY(problem->op->dense(problem->op->state, problem->index, problem->scratch, problem->dense));
    for (int64_t i = 0; i < problem->n; i++)
        problem->own_diagonal[i] = problem->dense[i * stride + i];
    return HYBRID_OK;
}

static hybrid_status write_blocks(const struct local_problem *problem)
{
    const bool general = is_general(problem->op);
    for (int32_t l = 0; l < problem->part->link_count; l++) {
        const struct link link = problem->part->links[l];
        double *restrict block = outgoing_message(problem->blocks, problem->index, l).data;
        for (int32_t a = 0; a < link.count; a++) {
            const double *row = problem->dense + link.rows[a] * dense_stride(problem->n);
            for (int32_t b = 0, end = general ? link.count : a + 1; b < end; b++)
                *block++ = row[link.rows[b]];
        }
    }
    return HYBRID_OK;
}

static void add_diagonals(const struct local_problem *problem)
{
    const bool general = is_general(problem->op);
    for (int32_t l = 0; l < problem->part->link_count; l++) {
        const struct link link = problem->part->links[l];
        const double *block = incoming_message(problem->blocks, problem->index, l).data;
        for (int64_t a = 0; a < link.count; a++)
            problem->assembled_diagonal[link.rows[a]] += block[general ? a * link.count + a : a * (a + 3) / 2];
    }
}

VECTORIZED static void scale_own(const struct local_problem *problem, const struct terms *terms, double *restrict out)
{
    const int64_t n = problem->n, stride = dense_stride(n);
    const double *restrict a = problem->dense, *restrict scale = terms->scale, *restrict weighted = terms->weighted;
    for (int64_t i = 0; i < n; i++) {
        const double plain = terms->own * scale[i];
        for (int64_t j = 0; j < n; j++)
            out[i * stride + j] = a[i * stride + j] * (weighted[i] * weighted[j] + plain * scale[j]);
        for (int64_t j = n; j < stride; j++)
            out[i * stride + j] = 0;
    }
}

static void add_blocks(const struct local_problem *problem, const struct terms *terms, double *restrict out)
{
    const bool general = is_general(problem->op);
    const int64_t stride = dense_stride(problem->n);
    for (int32_t l = 0; l < problem->part->link_count; l++) {
        const struct link link = problem->part->links[l];
        const double *block = incoming_message(problem->blocks, problem->index, l).data;
        for (int32_t a = 0; a < link.count; a++) {
            const int64_t i = link.rows[a];
            const double factor = terms->assembled * terms->scale[i];
            for (int32_t b = 0, end = general ? link.count : a + 1; b < end; b++) {
                const int64_t j = link.rows[b];
                const double sum = out[i * stride + j] + factor * *block++ * terms->scale[j];
                out[i * stride + j] = sum;
                if (!general)
                    out[j * stride + i] = sum;
            }
        }
    }
}

static hybrid_status combine(const struct local_problem *problem, const struct terms *terms,
                             struct local_matrix *matrix)
{
    const int64_t stride = dense_stride(problem->n);
    double *out = matrix->dense = TAKE(problem->scratch, problem->n * stride, double);
    TRY(problem->scratch->ctx->status);
    scale_own(problem, terms, out);
    if (terms->assembled != 0)
        add_blocks(problem, terms, out);
    const struct csr *extra = &terms->extra;
    for (int32_t i = 0; i < extra->rows; i++)
        for (int32_t e = extra->start[i]; e < extra->start[i + 1]; e++)
            out[i * stride + extra->column[e]] += terms->scale[i] * extra->value[e] * terms->scale[extra->column[e]];
    return HYBRID_OK;
}

const struct local_storage dense_storage = {block_length, load, write_blocks, add_diagonals, combine};
