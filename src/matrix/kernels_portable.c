/* The kernels on vectors of 16 bytes. */
#include "matrix/kernels.h"

#define KERNELS portable_kernels
#define KERNELS_NAME "portable"
#define VECTOR_BYTES 16
#define TILE_ROWS 4
#include "matrix/kernels_body.h"
