/* The sparse products. Included by kernels_body.h alone.
 *
 * A stored entry a_ij acts forward, y_i += a_ij x_j, or backward, y_j += a_ij x_i, or both ways if it stands for its
 * mirror image too. */

struct sparse_product {
    const struct csr *a;
    double alpha;
    int64_t width;
};

/* Where the entries that act backward end: a symmetric matrix's diagonal acts once. */
INLINE int32_t backward_end(const struct csr *a, bool forward, bool backward, int32_t i)
{
    const int32_t end = a->start[i + 1];
    return end - (forward && backward && end > a->start[i] && a->column[end - 1] == i);
}

INLINE void one_column(const struct sparse_product *p, bool forward, bool backward, int64_t width,
                       const double *restrict x, double *restrict y)
{
    const struct csr a = *p->a;
    const double alpha = p->alpha;
    for (int32_t i = 0; i < a.rows; i++) {
        const int32_t end = backward_end(&a, forward, backward, i);
        const double weight = backward ? alpha * x[i * width] : 0;
        double sum = end < a.start[i + 1] ? a.value[end] * x[i * width] : 0;
        __builtin_prefetch((const char *)(a.value + end) + PREFETCH_BYTES);
        __builtin_prefetch((const char *)(a.value + end) + PREFETCH_BYTES + 64);
        for (int32_t e = a.start[i]; e < end; e++) {
            const int64_t j = a.column[e] * width;
            if (forward)
                sum += a.value[e] * x[j];
            if (backward)
                y[j] += a.value[e] * weight;
        }
        if (forward)
            y[i * width] += alpha * sum;
    }
}

INLINE void vector_columns(const struct sparse_product *p, bool forward, bool backward, int vectors, const double *x,
                           double *y)
{
    const struct csr a = *p->a;
    const int64_t width = p->width;
    const double alpha = p->alpha;
    for (int32_t i = 0; i < a.rows; i++) {
        const int32_t end = backward_end(&a, forward, backward, i);
        vector_double weight[4], sum[4];
        __builtin_prefetch((const char *)(a.value + end) + PREFETCH_BYTES);
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            const vector_double own = backward ? ((const vector_double *)(x + i * width))[v] : (vector_double){0};
            weight[v] = alpha * own;
            sum[v] = (end < a.start[i + 1] ? a.value[end] : 0) * own;
        }
        for (int32_t e = a.start[i]; e < end; e++) {
            const int64_t j = a.column[e] * width;
            const double value = a.value[e];
            UNROLLED_FOR (int v = 0; v < vectors; v++) {
                if (forward)
                    sum[v] += value * ((const vector_double *)(x + j))[v];
                if (backward)
                    ((vector_double *)(y + j))[v] += value * weight[v];
            }
        }
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            if (forward)
                ((vector_double *)(y + i * width))[v] += alpha * sum[v];
    }
}

INLINE void all_columns(const struct sparse_product *p, bool forward, bool backward, const double *x, double *y)
{
    if (p->width == 1) {
        one_column(p, forward, backward, 1, x, y);
        return;
    }
    int64_t c = 0;
    for (; c + 4 * DOUBLE_LANES <= p->width; c += 4 * DOUBLE_LANES)
        vector_columns(p, forward, backward, 4, x + c, y + c);
    for (; c + 2 * DOUBLE_LANES <= p->width; c += 2 * DOUBLE_LANES)
        vector_columns(p, forward, backward, 2, x + c, y + c);
    for (; c + DOUBLE_LANES <= p->width; c += DOUBLE_LANES)
        vector_columns(p, forward, backward, 1, x + c, y + c);
    for (; c < p->width; c++)
        one_column(p, forward, backward, p->width, x + c, y + c);
}

static void sparse_multiply(const struct csr *a, bool transposed, double alpha, int width, const double *x, double *y)
{
    const struct sparse_product product = {a, alpha, width};
    if (a->symmetric)
        all_columns(&product, true, true, x, y);
    else if (transposed)
        all_columns(&product, false, true, x, y);
    else
        all_columns(&product, true, false, x, y);
}
