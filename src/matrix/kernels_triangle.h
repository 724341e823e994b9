/* Products with packed triangles of doubles, and with short ones. Included by kernels_body.h alone. One column streams
 * through a triangle once, four rows at a time. */

typedef float four_floats __attribute__((vector_size(16), aligned(sizeof(float)), may_alias));
typedef int32_t vector_int __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(int32_t)), may_alias));
typedef uint32_t vector_word __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(int32_t)), may_alias));

INLINE void prefetch_stream(const void *stream, int vectors)
{
    UNROLLED_FOR (int line = 0; line < vectors * VECTOR_BYTES; line += 64)
        __builtin_prefetch((const char *)stream + PREFETCH_BYTES + line);
}

INLINE double lane_sum(vector_double vector)
{
    typedef double pair __attribute__((vector_size(16)));
    pair parts[VECTOR_BYTES / 16];
    memcpy(parts, &vector, sizeof parts);
    UNROLLED_FOR (int half = VECTOR_BYTES / 32; half > 0; half /= 2)
        UNROLLED_FOR (int q = 0; q < half; q++)
            parts[q] += parts[q + half];
    return parts[0][0] + parts[0][1];
}

/* dots = the four rows times x */
INLINE void dot_rows(const double *rows, int length, const double *x, double dots[4])
{
    vector_double sum[4] = {0};
    for (int j = 0; j < length; j += DOUBLE_LANES) {
        prefetch_stream(rows + 4 * j, 4);
        UNROLLED_FOR (int r = 0; r < 4; r++)
            sum[r] += *(const vector_double *)(rows + r * length + j) * *(const vector_double *)(x + j);
    }
    UNROLLED_FOR (int r = 0; r < 4; r++)
        dots[r] = lane_sum(sum[r]);
}

/* y += the four rows, weighted */
INLINE void add_rows(const double *rows, int length, const double weights[4], double *y)
{
    const double w[4] = {weights[0], weights[1], weights[2], weights[3]};
    for (int j = 0; j < length; j += DOUBLE_LANES) {
        vector_double sum = *(vector_double *)(y + j);
        UNROLLED_FOR (int r = 0; r < 4; r++)
            sum += w[r] * *(const vector_double *)(rows + r * length + j);
        *(vector_double *)(y + j) = sum;
    }
}

/* y = W^T W x or y = (W + W^T) x */
INLINE void stream_doubles(int n, const double *w, bool gram, const double *x, double *y)
{
    zero_doubles(round_up_to(n, DOUBLE_GRANULE), y);
    for (int i = 0; i < n; i += 4) {
        const int length = (int)round_up_to(i + 1, DOUBLE_GRANULE);
        double dots[4];
        dot_rows(w, length, x, dots);
        add_rows(w, length, gram ? dots : x + i, y);
        for (int r = 0; r < 4 && !gram; r++)
            y[i + r] += dots[r];
        w += 4 * length;
    }
}

static void forward_doubles(int n, const double *w, int i, int width, const double *x, double *to)
{
    const double *panel = w + packed_row(i, DOUBLE_GRANULE);
    panel_forward_double(n, panel, panel + 3 * PREFETCH_BYTES / sizeof *panel, i, width, x, to);
}

static void backward_doubles(int n, const double *w, int i, int width, const double *from, double *y)
{
    panel_backward_double(n, w + packed_row(i, DOUBLE_GRANULE), i, width, from, y);
}

static void gram_multiply_double(int n, const void *w, int width, const void *x, void *y, void *work)
{
    if (width == 1) {
        stream_doubles(n, w, true, x, y);
        return;
    }
    zero_doubles((int64_t)n * width, y);
    for (int i = 0; i < n; i += DOUBLE_GRANULE) {
        forward_doubles(n, w, i, width, x, work);
        backward_doubles(n, w, i, width, work, y);
    }
}

static void transposed_multiply_double(int n, const void *w, int width, const void *x, void *y, void *work)
{
    (void)work;
    zero_doubles((int64_t)n * width, y);
    for (int i = 0; i < n; i += DOUBLE_GRANULE)
        backward_doubles(n, w, i, width, (const double *)x + (int64_t)i * width, y);
}

static void symmetric_multiply(int n, const double *t, int width, const double *x, double *y)
{
    if (width == 1) {
        stream_doubles(n, t, false, x, y);
        return;
    }
    for (int i = 0; i < n; i += DOUBLE_GRANULE) {
        forward_doubles(n, t, i, width, x, y + (int64_t)i * width);
        backward_doubles(n, t, i, width, x + (int64_t)i * width, y);
    }
}

enum { FLOAT_LANES = VECTOR_BYTES / sizeof(float) };

/* The multiples in row r of four, from column j on. */
INLINE vector_float multiples(const int32_t *words, int length, int r, int j)
{
    const vector_word pair = *(const vector_word *)(words + r / 2 * length + j);
    return __builtin_convertvector((vector_int)(r % 2 ? pair : pair << 16), vector_float);
}

INLINE four_floats lane_sums(const vector_float vectors[4])
{
    four_floats s[4];
    UNROLLED_FOR (int r = 0; r < 4; r++) {
        four_floats parts[VECTOR_BYTES / 16];
        memcpy(parts, &vectors[r], sizeof parts);
        UNROLLED_FOR (int half = VECTOR_BYTES / 32; half > 0; half /= 2)
            UNROLLED_FOR (int q = 0; q < half; q++)
                parts[q] += parts[q + half];
        s[r] = parts[0];
    }
    const four_floats first = (four_floats){s[0][0], s[1][0], s[0][1], s[1][1]} +
                              (four_floats){s[0][2], s[1][2], s[0][3], s[1][3]},
                      second = (four_floats){s[2][0], s[3][0], s[2][1], s[3][1]} +
                               (four_floats){s[2][2], s[3][2], s[2][3], s[3][3]};
    return (four_floats){first[0], first[1], second[0], second[1]} +
           (four_floats){first[2], first[3], second[2], second[3]};
}

/* y += W^T W x for four rows W */
INLINE void add_short_rows(const int32_t *words, int length, four_floats units, const float *x, float *y)
{
    vector_float sum[4] = {0};
    for (int j = 0; j < length; j += FLOAT_LANES) {
        prefetch_stream(words + 2 * j, 2);
        UNROLLED_FOR (int r = 0; r < 4; r++)
            sum[r] += multiples(words, length, r, j) * *(const vector_float *)(x + j);
    }
    const four_floats weights = lane_sums(sum) * units * units;
    for (int j = 0; j < length; j += FLOAT_LANES) {
        vector_float total = *(vector_float *)(y + j);
        UNROLLED_FOR (int r = 0; r < 4; r++)
            total += weights[r] * multiples(words, length, r, j);
        *(vector_float *)(y + j) = total;
    }
}

static void stream_shorts(int n, const int32_t *words, const float *x, float *y)
{
    memset(y, 0, (size_t)round_up_to(n, FLOAT_GRANULE) * sizeof *y);
    for (int first = 0, length = FLOAT_GRANULE; first < n; first = length, length += FLOAT_GRANULE) {
        const four_floats *units = (const four_floats *)words;
        prefetch_stream(words, 1);
        words += FLOAT_GRANULE;
        for (int i = first; i < MIN(n, length); i += 4, words += 2 * length)
            add_short_rows(words, length, *units++, x, y);
    }
}

/* y = W^T W x, or W^T x, with each panel unpacked in turn */
static void multiply_by_short_panels(int n, const void *w, bool gram, int width, const float *x, float *y, float *work)
{
    float *panel = work + FLOAT_GRANULE * width;
    memset(y, 0, (size_t)n * (size_t)width * sizeof *y);
    for (int i = 0; i < n; i += FLOAT_GRANULE) {
        short_triangle_rows(w, i, MIN(n - i, FLOAT_GRANULE), panel);
        if (gram)
            panel_forward_float(n, panel, (const float *)w + short_panel(i + FLOAT_GRANULE), i, width, x, work);
        panel_backward_float(n, panel, i, width, gram ? work : x + (int64_t)i * width, y);
    }
}

static void gram_multiply_float(int n, const void *w, int width, const void *x, void *y, void *work)
{
    if (width == 1)
        stream_shorts(n, w, x, y);
    else
        multiply_by_short_panels(n, w, true, width, x, y, work);
}

static void transposed_multiply_float(int n, const void *w, int width, const void *x, void *y, void *work)
{
    multiply_by_short_panels(n, w, false, width, x, y, work);
}
