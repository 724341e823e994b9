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

typedef double slice_vector
    __attribute__((vector_size(SLICE_ROWS * sizeof(double)), aligned(sizeof(double)), may_alias));

/* y[index] += terms */
INLINE void add_slice(const int32_t *index, const slice_vector *terms, double *y)
{
    UNROLLED_FOR (int r = 0; r < SLICE_ROWS; r++)
        y[index[r]] += (*terms)[r];
}

INLINE void sliced_one_column(const struct sliced *a, bool forward, bool backward, double alpha,
                              const double *restrict x, double *restrict y, const double *ahead)
{
    const int32_t *column = a->column, *row = a->row;
    const double *value = a->value;
    for (int32_t s = 0; s < a->slices; s++, row += SLICE_ROWS) {
        slice_vector sum = {0}, weight = {0};
        if (backward)
            weight = alpha * (slice_vector){x[row[0]], x[row[1]], x[row[2]], x[row[3]]};
        for (const int32_t *end = a->column + a->start[s + 1]; column < end;
             column += SLICE_ROWS, value += SLICE_ROWS) {
            __builtin_prefetch(ahead += 2 * SLICE_ROWS, 0, 2);
            __builtin_prefetch((const char *)column + PREFETCH_BYTES / 2);
            const slice_vector entries = *(const slice_vector *)value, terms = entries * weight;
            if (forward)
                sum += entries * (slice_vector){x[column[0]], x[column[1]], x[column[2]], x[column[3]]};
            if (backward)
                add_slice(column, &terms, y);
        }
        sum *= alpha;
        if (forward)
            add_slice(row, &sum, y);
    }
}

/* On `vectors` vectors of the columns. */
INLINE void sliced_forward(const struct sliced *a, double alpha, int64_t width, int vectors, const double *x, double *y)
{
    for (int64_t s = 0; s < a->slices; s++) {
        vector_double sum[SLICE_ROWS][4] = {0};
        for (int32_t e = a->start[s]; e < a->start[s + 1]; e += SLICE_ROWS) {
            __builtin_prefetch((const char *)(a->value + e) + PREFETCH_BYTES);
            UNROLLED_FOR (int r = 0; r < SLICE_ROWS; r++)
                UNROLLED_FOR (int v = 0; v < vectors; v++)
                    sum[r][v] += a->value[e + r] * ((const vector_double *)(x + a->column[e + r] * width))[v];
        }
        UNROLLED_FOR (int r = 0; r < SLICE_ROWS; r++)
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                ((vector_double *)(y + a->row[s * SLICE_ROWS + r] * width))[v] += alpha * sum[r][v];
    }
}

INLINE void sliced_backward(const struct sliced *matrix, double alpha, int64_t width, int vectors, const double *x,
                            double *y)
{
    const struct sliced a = *matrix;
    for (int64_t s = 0; s < a.slices; s++) {
        vector_double weight[SLICE_ROWS][4];
        UNROLLED_FOR (int r = 0; r < SLICE_ROWS; r++)
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                weight[r][v] = alpha * ((const vector_double *)(x + a.row[s * SLICE_ROWS + r] * width))[v];
        for (int32_t e = a.start[s], end = a.start[s + 1]; e < end; e += SLICE_ROWS) {
            __builtin_prefetch((const char *)(a.value + e) + PREFETCH_BYTES);
            UNROLLED_FOR (int r = 0; r < SLICE_ROWS; r++) {
                const double value = a.value[e + r];
                vector_double *to = (vector_double *)(y + a.column[e + r] * width);
                UNROLLED_FOR (int v = 0; v < vectors; v++)
                    to[v] += value * weight[r][v];
            }
        }
    }
}

INLINE void sliced_columns(const struct sliced *a, bool transposed, double alpha, int64_t width, int vectors,
                           const double *x, double *y)
{
    if (a->symmetric || !transposed)
        sliced_forward(a, alpha, width, vectors, x, y);
    if (a->symmetric || transposed)
        sliced_backward(a, alpha, width, vectors, x, y);
}

static void sliced_multiply(const struct sliced *a, bool transposed, double alpha, int width, const double *x,
                            double *y, const double *ahead)
{
    if (width == 1 && a->symmetric)
        sliced_one_column(a, true, true, alpha, x, y, ahead);
    else if (width == 1 && transposed)
        sliced_one_column(a, false, true, alpha, x, y, ahead);
    else if (width == 1)
        sliced_one_column(a, true, false, alpha, x, y, ahead);
    int c = 0;
    for (; TILE_ROWS == 8 && c + 4 * DOUBLE_LANES <= width; c += 4 * DOUBLE_LANES)
        sliced_columns(a, transposed, alpha, width, 4, x + c, y + c);
    for (; c + 2 * DOUBLE_LANES <= width; c += 2 * DOUBLE_LANES)
        sliced_columns(a, transposed, alpha, width, 2, x + c, y + c);
    if (c + DOUBLE_LANES <= width)
        sliced_columns(a, transposed, alpha, width, 1, x + c, y + c);
}
