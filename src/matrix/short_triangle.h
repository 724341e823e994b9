/* A lower triangle of floats in 16 bits an entry: whole multiples of a unit that each row has to itself.
 *
 * A panel has FLOAT_GRANULE rows of one length. It starts with their units, and then has a row of 32-bit words for each
 * pair of rows. The even row's entry is the word shifted left by 16. The odd row's is the word as it stands, so that
 * unpacking takes one shift and no shuffle. Rows with the unit 0 fill the last panel up to a multiple of four. */
#ifndef MATRIX_SHORT_TRIANGLE_H
#define MATRIX_SHORT_TRIANGLE_H

#include "matrix/kernels.h"

/* In words: where the panel of row i starts, and where the pair of rows with row i does. */
static inline int64_t short_panel(int64_t i)
{
    const int64_t first = i / FLOAT_GRANULE * FLOAT_GRANULE;
    return first + packed_row(first, FLOAT_GRANULE) / 2;
}

static inline int64_t short_pair(int64_t i)
{
    return short_panel(i) + FLOAT_GRANULE + i % FLOAT_GRANULE / 2 * round_up_to(i + 1, FLOAT_GRANULE);
}

static inline int64_t short_words(int64_t n)
{
    return round_up_to(n, FLOAT_GRANULE) + packed_size(n, FLOAT_GRANULE) / 2;
}

/* The rows of the square are zero from the diagonal to the end of its granule. */
void short_triangle_pack(int32_t n, const float *square, int64_t stride, void *triangle);

/* Unpacks `count` rows of one panel from row `first` on, each to a whole granule. */
void short_triangle_rows(const void *triangle, int32_t first, int32_t count, float *rows);

#endif
