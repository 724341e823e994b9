/* Products with sliced matrices, forward and backward as in kernels_sparse.h. Included by kernels_body.h alone. */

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

/* Each row of a block is read as four values, and the fourth lane is never used. The lanes of sums[i] add up to row i
 * of B x, and y += B^T weight. */
INLINE void apply_block(const double *block, bool forward, bool backward, const double *x, slice_vector *sums,
                        const double *weight, double *y)
{
    typedef double pair __attribute__((vector_size(2 * sizeof(double)), aligned(sizeof(double)), may_alias));
    slice_vector terms = {0}, node = {0};
    if (forward)
        node = (slice_vector){(*(const pair *)x)[0], (*(const pair *)x)[1], x[2], x[2]};
    UNROLLED_FOR (int64_t i = 0; i < SOLID_NODE; i++) {
        const slice_vector row = *(const slice_vector *)(block + SOLID_NODE * i);
        sums[i] += row * node;
        terms = i == 0 ? row * weight[i] : terms + row * weight[i];
    }
    if (backward) {
        *(pair *)y += (pair){terms[0], terms[1]};
        y[2] += terms[2];
    }
}

INLINE void nodes_one_column(const struct sliced *matrix, bool forward, bool backward, double alpha,
                             const double *restrict x, double *restrict y, const double *ahead)
{
    const struct sliced a = *matrix;
    for (int32_t r = 0; r < a.rows; r++) {
        const int64_t s = r / SLICE_ROWS, i = (int64_t)a.row[r] * SOLID_NODE;
        slice_vector sums[SOLID_NODE] = {0};
        double weight[SOLID_NODE];
        UNROLLED_FOR (int c = 0; c < SOLID_NODE; c++)
            weight[c] = backward ? alpha * x[i + c] : 0;
        for (int64_t e = a.start[s] + r % SLICE_ROWS, end = a.start[s + 1]; e < end; e += SLICE_ROWS) {
            const int64_t j = (int64_t)a.column[e] * SOLID_NODE;
            __builtin_prefetch(ahead += DOUBLE_GRANULE, 0, 2);
            __builtin_prefetch(ahead += DOUBLE_GRANULE, 0, 2);
            apply_block(a.value + e * SOLID_NODE * SOLID_NODE, forward, backward, x + j, sums, weight, y + j);
        }
        UNROLLED_FOR (int c = 0; c < SOLID_NODE; c++)
            if (forward)
                y[i + c] += alpha * (sums[c][0] + sums[c][1] + sums[c][2]);
    }
}

INLINE void sliced_vector(const struct sliced *a, bool forward, bool backward, double alpha, const double *x, double *y,
                          const double *ahead)
{
    if (a->node == SOLID_NODE)
        nodes_one_column(a, forward, backward, alpha, x, y, ahead);
    else
        sliced_one_column(a, forward, backward, alpha, x, y, ahead);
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

INLINE void nodes_forward(const struct sliced *a, double alpha, int64_t width, int vectors, const double *x, double *y)
{
    for (int32_t r = 0; r < a->rows; r++) {
        vector_double sum[SOLID_NODE][4] = {0};
        for (int64_t s = r / SLICE_ROWS, e = a->start[s] + r % SLICE_ROWS; e < a->start[s + 1]; e += SLICE_ROWS) {
            const double *block = a->value + e * SOLID_NODE * SOLID_NODE, *from = x + a->column[e] * width * SOLID_NODE;
            __builtin_prefetch((const char *)block + 2 * PREFETCH_BYTES);
            UNROLLED_FOR (int k = 0; k < SOLID_NODE * SOLID_NODE; k++)
                UNROLLED_FOR (int v = 0; v < vectors; v++)
                    sum[k % SOLID_NODE][v] += block[k % SOLID_NODE * SOLID_NODE + k / SOLID_NODE] *
                                              ((const vector_double *)(from + k / SOLID_NODE * width))[v];
        }
        UNROLLED_FOR (int i = 0; i < SOLID_NODE; i++)
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                ((vector_double *)(y + ((int64_t)a->row[r] * SOLID_NODE + i) * width))[v] += alpha * sum[i][v];
    }
}

INLINE void nodes_backward(const struct sliced *matrix, double alpha, int64_t width, int vectors, const double *x,
                           double *y)
{
    const struct sliced a = *matrix;
    for (int32_t r = 0; r < a.rows; r++) {
        vector_double weight[SOLID_NODE][4];
        UNROLLED_FOR (int i = 0; i < SOLID_NODE; i++)
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                weight[i][v] = alpha * ((const vector_double *)(x + ((int64_t)a.row[r] * SOLID_NODE + i) * width))[v];
        for (int64_t s = r / SLICE_ROWS, e = a.start[s] + r % SLICE_ROWS, end = a.start[s + 1]; e < end;
             e += SLICE_ROWS) {
            const double *block = a.value + e * SOLID_NODE * SOLID_NODE;
            double *to = y + a.column[e] * width * SOLID_NODE;
            __builtin_prefetch((const char *)block + 2 * PREFETCH_BYTES);
            UNROLLED_FOR (int j = 0; j < SOLID_NODE; j++) {
                const double b[SOLID_NODE] = {block[j], block[SOLID_NODE + j], block[2 * SOLID_NODE + j]};
                vector_double *row = (vector_double *)(to + j * width);
                UNROLLED_FOR (int v = 0; v < vectors; v++)
                    row[v] = row[v] + b[0] * weight[0][v] + b[1] * weight[1][v] + b[2] * weight[2][v];
            }
        }
    }
}

INLINE void sliced_columns(const struct sliced *a, bool transposed, double alpha, int64_t width, int vectors,
                           const double *x, double *y)
{
    const bool forward = a->symmetric || !transposed, backward = a->symmetric || transposed,
               nodes = a->node == SOLID_NODE;
    if (forward && nodes)
        nodes_forward(a, alpha, width, vectors, x, y);
    else if (forward)
        sliced_forward(a, alpha, width, vectors, x, y);
    if (backward && nodes)
        nodes_backward(a, alpha, width, vectors, x, y);
    else if (backward)
        sliced_backward(a, alpha, width, vectors, x, y);
}

static void sliced_multiply(const struct sliced *a, bool transposed, double alpha, int width, const double *x,
                            double *y, const double *ahead)
{
    if (width == 1 && a->symmetric)
        sliced_vector(a, true, true, alpha, x, y, ahead);
    else if (width == 1 && transposed)
        sliced_vector(a, false, true, alpha, x, y, ahead);
    else if (width == 1)
        sliced_vector(a, true, false, alpha, x, y, ahead);
    int c = 0;
    for (; TILE_ROWS == 8 && c + 4 * DOUBLE_LANES <= width; c += 4 * DOUBLE_LANES)
        sliced_columns(a, transposed, alpha, width, 4, x + c, y + c);
    for (; c + 2 * DOUBLE_LANES <= width; c += 2 * DOUBLE_LANES)
        sliced_columns(a, transposed, alpha, width, 2, x + c, y + c);
    if (c + DOUBLE_LANES <= width)
        sliced_columns(a, transposed, alpha, width, 1, x + c, y + c);
}
