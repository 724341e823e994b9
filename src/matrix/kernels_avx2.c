/* The kernels on vectors of 32 bytes. */
#include "matrix/kernels.h"

#ifdef __x86_64__
#define KERNELS avx2_kernels
#define KERNELS_NAME "avx2"
#define VECTOR_BYTES 32
#define TILE_ROWS 4
#include "matrix/kernels_body.h"
#endif
