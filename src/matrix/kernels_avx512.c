/* The kernels on vectors of 64 bytes. */
#include "matrix/kernels.h"

#ifdef __x86_64__
#define KERNELS avx512_kernels
#define KERNELS_NAME "avx512"
#define VECTOR_BYTES 64
#define TILE_ROWS 8
#include "matrix/kernels_body.h"
#endif
