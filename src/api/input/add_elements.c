/* Element matrices. The subdomain keeps them beside their sum, one triangle of each where all are symmetric. */
#include "api/input/add_elements.h"

#include "api/handle.h"
#include "api/input/checks.h"
#include "subdomain/elements.h"

#include <float.h>
#include <math.h>

/* The elements as listed, without values. */
struct element_source {
    struct elements listed;
    bool by_columns;
};

/* A quadrature leaves this much asymmetry beside the largest entry; 13 roundings were seen on quadratic elements. The
 * second limit, beside the entry's own rows, keeps a penalty or mixed units from hiding a true one. */
static const double rounding_of_element = 64 * DBL_EPSILON, rounding_of_rows = 1e-11;

static bool is_symmetric(int64_t n, const double *a)
{
    double largest = 0;
    for (int64_t i = 0; i < n; i++)
        largest = MAX(largest, fabs(a[i * n + i]));
    bool differs = false;
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j < i; j++) {
            const double entry = fabs(a[i * n + j]), gap = fabs(a[i * n + j] - a[j * n + i]);
            const double diagonal = MIN(fabs(a[i * n + i]), fabs(a[j * n + j]));
            differs |= (gap > rounding_of_element * (entry + largest)) | (gap > rounding_of_rows * (entry + diagonal));
        }
    return !differs;
}

static bool all_symmetric(const struct elements *elements, const double *a)
{
    for (int32_t e = 0; e < elements->count; e++) {
        const int64_t n = element_size(elements, e);
        if (!is_symmetric(n, a))
            return false;
        a += n * n;
    }
    return true;
}

static void pack_lower(const struct elements *elements, const double *whole)
{
    double *packed = elements->value;
    for (int32_t e = 0; e < elements->count; e++)
        for (int32_t i = 0, n = element_size(elements, e); i < n; i++, whole += n)
            for (int32_t j = 0; j <= i; j++)
                *packed++ = whole[j];
}

static void copy_transposed(const struct elements *elements, const double *whole)
{
    double *to = elements->value;
    for (int32_t e = 0; e < elements->count; e++) {
        const int64_t n = element_size(elements, e);
        for (int64_t i = 0; i < n; i++)
            for (int64_t j = 0; j < n; j++)
                *to++ = whole[j * n + i];
        whole += n * n;
    }
}

/* Elements that have once been stored whole stay so. */
static hybrid_status fill_elements(struct input *input, const struct piece *piece, const double *values,
                                   struct subdomain *subdomain)
{
    const struct element_source *source = piece->source;
    struct elements stored = subdomain->elements;
    struct csr sum = subdomain->matrix;
    const bool was_whole = stored.value && !stored.lower;
    const bool lower = source->listed.lower || (!was_whole && all_symmetric(&source->listed, values));
    if (!stored.value || stored.lower != lower) {
        stored = source->listed;
        stored.lower = lower;
        stored.value = TAKE(&input->pool, elements_value_count(&stored), double);
        TRY(elements_pattern(&input->pool, &input->scratch, subdomain->n, &stored, &sum));
    }
    double *square = elements_workspace(&input->scratch, subdomain->n <= FEW_UNKNOWNS ? subdomain->n : 0);
    TRY(input->pool.ctx->status);
    if (!lower && source->by_columns)
        copy_transposed(&stored, values);
    else if (lower == source->listed.lower)
        copy_doubles(piece->value_count, values, stored.value);
    else
        pack_lower(&stored, values);
    elements_sum(square, &stored, NULL, &sum);
    subdomain->elements = stored;
    subdomain->matrix = sum;
    return HYBRID_OK;
}

static hybrid_status check_element_values(struct context *ctx, const struct elements *elements, const double *values,
                                          int32_t base)
{
    const int64_t count = elements_value_count(elements);
    if (check_finite(ctx, "values", count, values, base) == HYBRID_OK || !values)
        return ctx->status;
    int32_t e = -1;
    for (int64_t left = first_not_finite(count, values); left >= 0;)
        left -= element_values(element_size(elements, ++e), elements->lower);
    return fail_within(ctx, "element %d", e + base);
}

/* Checks the connectivity and copies it, counting from 0. */
static hybrid_status copy_mesh(struct pool *pool, int32_t n, const int32_t *starts, const int32_t *unknowns,
                               int32_t base, struct elements *elements)
{
    struct context *ctx = pool->ctx;
    TRY(check_count(ctx, "element_count", elements->count));
    TRY(check_starts(ctx, "the element starts", elements->count, starts, base));
    const int32_t total = elements->count > 0 ? starts[elements->count] - base : 0;
    TRY(check_indices(ctx, "unknowns", total, unknowns, n, base));
    elements->start = ZEROS(pool, (int64_t)elements->count + 1, int32_t);
    elements->unknown = TAKE(pool, total, int32_t);
    TRY(ctx->status);
    for (int32_t e = 0; e < elements->count; e++)
        elements->start[e + 1] = starts[e + 1] - base;
    for (int32_t s = 0; s < total; s++)
        elements->unknown[s] = unknowns[s] - base;
    return HYBRID_OK;
}

static hybrid_status add_elements(struct input *input, int32_t n, const int64_t *ids, int32_t count,
                                  const int32_t *starts, const int32_t *unknowns, const double *values, int flags,
                                  bool by_columns)
{
    struct context *ctx = input->pool.ctx;
    TRY(check_flags(ctx, flags));
    TRY(check_ids(&input->scratch, n, ids));
    struct element_source *source = ZEROS(&input->pool, 1, struct element_source);
    TRY(ctx->status);
    source->by_columns = by_columns;
    source->listed = (struct elements){.count = count, .lower = flags & HYBRID_TRIANGLE};
    TRY(copy_mesh(&input->pool, n, starts, unknowns, base_of(flags), &source->listed));
    TRY(check_element_values(ctx, &source->listed, values, base_of(flags)));

    return input_append(input, (struct subdomain){.n = n, .listed = n, .ids = (int64_t *)ids},
                        (struct piece){elements_value_count(&source->listed), fill_elements, source}, values);
}

hybrid_status hybrid_add_elements(hybrid_solver *solver, int32_t n, const int64_t *ids, int32_t element_count,
                                  const int32_t *element_starts, const int32_t *unknowns, const double *values,
                                  int flags)
{
    TRY(local_begin(solver));
    add_elements(&solver->input, n, ids, element_count, element_starts, unknowns, values, flags, false);
    return local_end_add(solver, n, ids);
}

hybrid_status add_elements_by_columns(hybrid_solver *solver, int32_t n, const int64_t *ids, int32_t element_count,
                                      const int32_t *element_starts, const int32_t *unknowns, const double *values,
                                      int flags)
{
    TRY(local_begin(solver));
    add_elements(&solver->input, n, ids, element_count, element_starts, unknowns, values, flags, true);
    return local_end_add(solver, n, ids);
}
