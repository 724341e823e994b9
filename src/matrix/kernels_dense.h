/* The dense kernels for one type, REAL. Included by kernels_body.h alone. */
#define VECTOR NAME(vector)
#define LANES ((int)(VECTOR_BYTES / sizeof(REAL)))
#define GRANULE ((int)(64 / sizeof(REAL)))
#define AT(pointer) (*(VECTOR *)(pointer))

typedef REAL VECTOR __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(REAL)), may_alias));

/* The block of C at (i, j), of `rows` rows and `vectors` vectors. */
INLINE void NAME(tile)(const struct product *p, int i, int j, int rows, int vectors, const REAL *ahead)
{
    const REAL *a = (const REAL *)p->a + i * p->a_row, *b = (const REAL *)p->b + j;
    const int64_t a_row = p->a_row, a_column = p->a_column, b_row = p->b_row, c_row = p->c_row;
    VECTOR sum[TILE_ROWS][3];
    UNROLLED_FOR (int r = 0; r < rows; r++)
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            sum[r][v] = (VECTOR){0};
    for (int l = 0; l < p->k; l++, a += a_column, b += b_row) {
        if (ahead)
            __builtin_prefetch(ahead + (int64_t)i * p->k + (int64_t)l * rows, 0, 2);
        for (int v = 0; rows == 1 && v < vectors; v++) /* for a single row, B is the stream */
            __builtin_prefetch((const char *)(b + v * LANES) + 2 * PREFETCH_BYTES);
        UNROLLED_FOR (int r = 0; r < rows; r++)
            UNROLLED_FOR (int v = 0; v < vectors; v++)
                sum[r][v] += a[r * a_row] * AT(b + v * LANES);
    }
    REAL *c = (REAL *)p->c + i * c_row + j;
    const REAL alpha = (REAL)p->alpha;
    const bool add = p->add;
    UNROLLED_FOR (int r = 0; r < rows; r++)
        UNROLLED_FOR (int v = 0; v < vectors; v++)
            AT(c + r * c_row + v * LANES) = add ? AT(c + r * c_row + v * LANES) + alpha * sum[r][v] : alpha * sum[r][v];
}

INLINE void NAME(tile_column)(const struct product *p, int j, int vectors, const REAL *ahead)
{
    int i = 0;
    for (; i + TILE_ROWS <= p->m; i += TILE_ROWS)
        NAME(tile)(p, i, j, TILE_ROWS, vectors, ahead);
    for (; i + 4 <= p->m; i += 4)
        NAME(tile)(p, i, j, 4, vectors, ahead);
    for (; i + 2 <= p->m; i += 2)
        NAME(tile)(p, i, j, 2, vectors, ahead);
    if (i < p->m)
        NAME(tile)(p, i, j, 1, vectors, ahead);
}

/* Unless it is NULL, as much as A holds is fetched from `ahead` meanwhile. */
INLINE void NAME(tiles)(const struct product *p, const REAL *ahead)
{
    for (int j = 0; j < p->n;) {
        const int left = (p->n - j) / LANES, vectors = left == 4 ? 2 : MIN(left, 3);
        if (vectors == 3)
            NAME(tile_column)(p, j, 3, ahead);
        else if (vectors == 2)
            NAME(tile_column)(p, j, 2, ahead);
        else
            NAME(tile_column)(p, j, 1, ahead);
        j += vectors * LANES;
    }
}

static void NAME(multiply)(const struct product *p)
{
    NAME(tiles)(p, NULL);
}

/* The Cholesky factor of one diagonal block: row r of `u` is that of L^T, and inverse[r] is 1 / l_rr, or 0. */
struct NAME(block) {
    REAL u[GRANULE][GRANULE], inverse[GRANULE];
};

static void NAME(factor_block)(int rows, REAL *a, int64_t stride, REAL tolerance, struct NAME(block) * block,
                               struct pivots *pivots)
{
    memset(block, 0, sizeof *block);
    for (int r = 0; r < rows; r++) {
        memcpy(block->u[r], a + r * stride, sizeof block->u[r]);
        memset(a + r * stride, 0, sizeof block->u[r]);
        a[r * stride + r] = 1;
    }
    for (int r = 0; r < rows; r++) {
        const REAL pivot = block->u[r][r];
        pivots->least = pivot >= pivots->least ? pivots->least : pivot;
        pivots->dropped += !(pivot > tolerance);
        block->inverse[r] = pivot > tolerance ? (REAL)(1 / sqrt((double)pivot)) : 0;
        UNROLLED_FOR (int j = 0; j < GRANULE; j += LANES)
            AT(block->u[r] + j) *= block->inverse[r];
        for (int s = r + 1; s < rows; s++)
            UNROLLED_FOR (int j = 0; j < GRANULE; j += LANES)
                AT(block->u[s] + j) -= block->u[r][s] * AT(block->u[r] + j);
    }
}

/* panel = L^-1 panel, by substitution */
INLINE void NAME(solve_panel)(int rows, int columns, const struct NAME(block) * block, REAL *panel, int64_t stride)
{
    for (int j = 0; j < columns; j += LANES) {
        VECTOR x[GRANULE];
        UNROLLED_FOR (int r = 0; r < rows; r++) {
            VECTOR value = AT(panel + r * stride + j);
            UNROLLED_FOR (int s = 0; s < r; s++)
                value -= block->u[s][r] * x[s];
            AT(panel + r * stride + j) = x[r] = value * block->inverse[r];
        }
    }
}

/* Left-looking elimination of [A | I] to [L^T | W], a granule of rows at a time. Both halves fit in one square, since
 * a diagonal block of L^T is not needed again. */
static struct pivots NAME(invert_cholesky)(int n, void *matrix, int64_t stride, double tolerance)
{
    REAL *a = matrix;
    struct pivots pivots = {0, INFINITY};
    const int columns = (int)round_up_to(n, GRANULE);
    for (int i = 0; i < n; i += GRANULE) {
        const int rows = MIN(GRANULE, n - i);
        REAL *panel = a + i * stride;
        NAME(multiply)
        (&(struct product){rows, columns - i, i, -1, true, a + i, 1, stride, a + i, stride, panel + i, stride});
        for (int j = 0; j < i; j += GRANULE)
            NAME(multiply)
        (&(struct product){rows, GRANULE, i - j, -1, false, a + j * stride + i, 1, stride, a + j * stride + j, stride,
                           panel + j, stride});
        struct NAME(block) block;
        NAME(factor_block)(rows, panel + i, stride, (REAL)tolerance, &block, &pivots);
        if (rows == GRANULE)
            NAME(solve_panel)(GRANULE, columns, &block, panel, stride);
        else
            NAME(solve_panel)(rows, columns, &block, panel, stride);
    }
    return pivots;
}

/* to = (the granule of a triangle's rows from i) x, or y += (those rows)^T from */
static void NAME(panel_forward)(int n, const REAL *panel, const REAL *ahead, int i, int width, const REAL *x, REAL *to)
{
    const int end = MIN(n, i + GRANULE);
    NAME(tiles)(&(struct product){end - i, width, end, 1, false, panel, i + GRANULE, 1, x, width, to, width}, ahead);
}

static void NAME(panel_backward)(int n, const REAL *panel, int i, int width, const REAL *from, REAL *y)
{
    const int end = MIN(n, i + GRANULE);
    NAME(multiply)(&(struct product){end, width, end - i, 1, true, panel, 1, i + GRANULE, from, width, y, width});
}

#undef VECTOR
#undef LANES
#undef GRANULE
#undef AT
