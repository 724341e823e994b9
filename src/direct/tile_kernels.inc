/* The tile kernels for one type and instruction set. tile_kernels.c defines, and this file then forgets:
 *   NAME(f)     the name of kernel f      REAL, LANES   the type, and how many of it fill a register
 *   TARGET      the function attribute    FUSED(a, b, c)   a b + c on registers
 *   SUMS        how many registers can hold sums */

typedef REAL NAME(pack) __attribute__((vector_size(LANES * sizeof(REAL)), may_alias));
#define PACK NAME(pack)
#define PACKS (TILE / LANES)
#define SPREAD(value) ((value) - (PACK){0})

TARGET INLINE void NAME(fetch_ahead)(const void *column)
{
    EACH (line, TILE * (int)sizeof(REAL) / CACHE_LINE)
        __builtin_prefetch((const char *)column + LOOK_AHEAD + line * CACHE_LINE);
}

/* y[j] -= sum over k of x[k] l[k * k_step + j * j_step], on `down` registers of each x[k] and y[j]: one or two, whose
 * places for k = j = 0 are given. */
TARGET INLINE void NAME(strip_product)(int depth, const REAL *l, int k_step, int j_step, int down,
                                              const PACK *const *x, PACK *const *y)
{
    for (int j = 0; j < TILE; j += SUMS / down) {
        PACK sum[SUMS];
        EACH (s, SUMS)
            sum[s] = (PACK){0};
        for (int64_t k = 0; k < depth; k++) {
            NAME(fetch_ahead)(l + k * TILE);
            EACH (s, SUMS)
                sum[s] = FUSED(x[s % down][k * PACKS], SPREAD(l[k * k_step + (j + s / down) * j_step]), sum[s]);
        }
        EACH (s, SUMS)
            y[s % down][(j + s / down) * PACKS] -= sum[s];
    }
}

TARGET INLINE void NAME(product)(int depth, const REAL *l, int k_step, int j_step, const PACK *x, PACK *y)
{
    for (int p = 0; p < PACKS; p += 2)
        NAME(strip_product)(depth, l, k_step, j_step, PACKS > 1 ? 2 : 1, (const PACK *[]){x + p, x + p + 1},
                            (PACK *[]){y + p, y + p + 1});
}

TARGET static void NAME(block_subtract)(int count, const void *l, const void *x, void *y)
{
    NAME(product)(count * TILE, l, TILE, 1, x, y);
}

TARGET static void NAME(subtract_twice)(int count, const void *l, const void *x0, void *y0, const void *x1, void *y1)
{
    for (int p = 0; p < PACKS; p++)
        NAME(strip_product)(count * TILE, l, TILE, 1, 2, (const PACK *[]){(const PACK *)x0 + p, (const PACK *)x1 + p},
                            (PACK *[]){(PACK *)y0 + p, (PACK *)y1 + p});
}

TARGET static void NAME(block_subtract_transposed)(int count, int32_t height, const void *l, const int32_t *rows,
                                                   const void *x, void *y)
{
    for (int64_t r = 0; r < height; r++)
        for (int64_t t = 0; t < count; t++)
            NAME(product)(TILE, (const REAL *)l + (r * count + t) * TILE_REALS, 1, TILE,
                          (const PACK *)x + (int64_t)rows[r] * TILE * PACKS, (PACK *)y + t * TILE * PACKS);
}

TARGET INLINE void NAME(substitute)(const REAL *l, bool transposed, PACK *x)
{
    for (int p = 0; p < PACKS; p++) {
        PACK row[TILE];
        EACH (j, TILE)
            row[j] = x[j * PACKS + p];
        EACH (step, TILE) {
            const int j = transposed ? TILE - 1 - step : step;
            x[j * PACKS + p] = row[j] * l[j * TILE + j];
            const PACK minus = -x[j * PACKS + p];
            EACH (i, TILE)
                if (transposed ? i < j : i > j)
                    row[i] = FUSED(minus, SPREAD(l[transposed ? i * TILE + j : j * TILE + i]), row[i]);
        }
    }
}

TARGET static void NAME(block_divide)(const void *l, void *x)
{
    NAME(substitute)(l, false, x);
}

TARGET static void NAME(block_divide_transposed)(const void *l, void *x)
{
    NAME(substitute)(l, true, x);
}

TARGET static void NAME(vector_subtract)(int count, const void *l, const void *x, void *y)
{
    enum { CHAINS = PACKS > 2 ? 1 : 4 };
    PACK sum[CHAINS][PACKS];
    EACH (s, CHAINS * PACKS)
        sum[s / PACKS][s % PACKS] = (PACK){0};
    for (int64_t k = 0; k < count * TILE; k += CHAINS)
        EACH (c, CHAINS) {
            const PACK *column = (const PACK *)l + (k + c) * PACKS;
            NAME(fetch_ahead)(column);
            EACH (p, PACKS)
                sum[c][p] = FUSED(column[p], SPREAD(((const REAL *)x)[k + c]), sum[c][p]);
        }
    EACH (s, CHAINS * PACKS)
        ((PACK *)y)[s % PACKS] -= sum[s / PACKS][s % PACKS];
}

/* Each column keeps a register's worth of partial sums until all rows have passed. */
TARGET static void NAME(vector_subtract_transposed)(int count, int32_t height, const void *l,
                                                    const int32_t *rows, const void *x, void *y)
{
    PACK sum[PANEL_TILES * TILE];
    memset(sum, 0, (size_t)count * TILE * sizeof *sum);
    for (int64_t r = 0; r < height; r++) {
        const PACK *column = (const PACK *)l + r * count * TILE * PACKS;
        PACK piece[PACKS];
        EACH (p, PACKS)
            piece[p] = ((const PACK *)x)[(int64_t)rows[r] * PACKS + p];
        for (int k = 0; k < count * TILE; k++, column += PACKS) {
            NAME(fetch_ahead)(column);
            EACH (p, PACKS)
                sum[k] = FUSED(column[p], piece[p], sum[k]);
        }
    }
    for (int k = 0; k < count * TILE; k++) {
        REAL total = 0;
        EACH (lane, LANES)
            total += sum[k][lane];
        ((REAL *)y)[k] -= total;
    }
}

TARGET static void NAME(vector_divide)(const void *tile, void *piece)
{
    const REAL *restrict l = tile;
    REAL *restrict x = piece;
    EACH (j, TILE) {
        x[j] *= l[j * TILE + j];
        EACH (i, TILE)
            if (i > j)
                x[i] -= l[j * TILE + i] * x[j];
    }
}

TARGET static void NAME(vector_divide_transposed)(const void *tile, void *piece)
{
    const REAL *restrict l = tile;
    REAL *restrict x = piece;
    for (int j = TILE - 1; j >= 0; j--) {
        for (int i = TILE - 1; i > j; i--)
            x[j] -= l[j * TILE + i] * x[i];
        x[j] *= l[j * TILE + j];
    }
}

TARGET static double NAME(cholesky)(void *tile, double null_pivot)
{
    REAL *l = tile;
    PACK *columns = tile;
    double least = INFINITY;
    for (int j = 0; j < TILE; j++) {
        const double pivot = l[j * TILE + j];
        const REAL reciprocal = pivot > null_pivot ? (REAL)(1 / sqrt(pivot)) : 0;
        least = !isfinite(pivot) ? -INFINITY : pivot < least ? pivot : least;
        for (int i = 0; i < TILE; i++)
            l[j * TILE + i] = i > j ? l[j * TILE + i] * reciprocal : 0;
        for (int k = j + 1; k < TILE; k++)
            EACH (p, PACKS)
                columns[k * PACKS + p] = FUSED(columns[j * PACKS + p], SPREAD(-l[j * TILE + k]), columns[k * PACKS + p]);
        l[j * TILE + j] = reciprocal;
    }
    return least;
}

static const struct tile_kernels NAME(kernels) = {
    {NAME(vector_subtract), NAME(vector_subtract_transposed), NAME(vector_divide), NAME(vector_divide_transposed)},
    {NAME(block_subtract), NAME(block_subtract_transposed), NAME(block_divide), NAME(block_divide_transposed)},
    NAME(subtract_twice),
    NAME(cholesky)};

#undef NAME
#undef REAL
#undef LANES
#undef FUSED
#undef SUMS
#undef PACK
#undef PACKS
#undef SPREAD
