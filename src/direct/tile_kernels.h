/* Dense kernels on tiles of 16 by 16 reals, stored by columns and aligned to 64 bytes. A row of `count` tiles lies in
 * one piece. A diagonal tile of a Cholesky factor holds the reciprocals of its diagonal, or 0 for a dropped pivot. */
#ifndef DIRECT_TILE_KERNELS_H
#define DIRECT_TILE_KERNELS_H

#include <stdbool.h>
#include <stdint.h>

enum { TILE = 16, TILE_REALS = TILE * TILE, PANEL_TILES = 8 };

/* The steps of a triangular solve. A piece of the vector is 16 rows of one column, or of 16 columns row by row. */
struct substitution_kernels {
    /* y -= L x for a row L of tiles, and as many pieces x */
    void (*subtract)(int count, const void *l, const void *x, void *y);
    /* y -= L_r^T x[rows[r]] for each of `height` rows L_r of up to PANEL_TILES tiles */
    void (*subtract_transposed)(int count, int32_t height, const void *l, const int32_t *rows, const void *x, void *y);
    /* x = L^-1 x and x = L^-T x for a diagonal tile */
    void (*divide)(const void *l, void *x);
    void (*divide_transposed)(const void *l, void *x);
};

/* A tile stored by columns is also its transpose stored by rows, so with a tile for x the block kernels give
 * y -= x L^T and x = x L^-T, which are the steps of the factorization. */
struct tile_kernels {
    struct substitution_kernels vector, block;
    /* block.subtract for two pairs x, y, which is quicker than two calls. */
    void (*subtract_twice)(int count, const void *l, const void *x0, void *y0, const void *x1, void *y1);
    /* Factorizes the lower triangle, dropping pivots up to `null_pivot`. Returns the least pivot, dropped or not;
     * minus infinity if one is not finite. */
    double (*cholesky)(void *tile, double null_pivot);
};

enum tile_instructions { TILES_PLAIN, TILES_AVX2, TILES_AVX512 };

/* The widest that this processor has. */
enum tile_instructions tile_instructions(void);

const struct tile_kernels *tile_kernels(enum tile_instructions instructions, bool single);

#endif
