/* One set of kernels. The including file defines KERNELS, KERNELS_NAME, VECTOR_BYTES and TILE_ROWS, and is compiled
 * for its instruction set. Functions marked INLINE take their loop bounds as constants, and so unroll into registers.
 */
#include "matrix/short_triangle.h"

#include <math.h>

#define UNROLLED_FOR(...) _Pragma("GCC unroll 16") for (__VA_ARGS__)

/* Streams are fetched this far ahead, which runs on into the block that is stored next. */
enum { PREFETCH_BYTES = 4096 };

enum { DOUBLE_LANES = VECTOR_BYTES / sizeof(double) };

#define REAL double
#define NAME(name) name##_double
#include "matrix/kernels_dense.h"
#undef REAL
#undef NAME

#define REAL float
#define NAME(name) name##_float
#include "matrix/kernels_dense.h"

#include "matrix/kernels_sliced.h"
#include "matrix/kernels_sparse.h"
#include "matrix/kernels_triangle.h"

#define DENSE_KERNELS(type)                                                                                            \
    {                                                                                                                  \
        multiply_##type, invert_cholesky_##type, gram_multiply_##type, transposed_multiply_##type                      \
    }

const struct kernels KERNELS = {KERNELS_NAME,       DENSE_KERNELS(double), DENSE_KERNELS(float),
                                symmetric_multiply, sparse_multiply,       sliced_multiply};
