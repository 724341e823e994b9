/* The arrays of an uncompressed NumPy archive (.npz), read in place. All calls are local. */
#ifndef BENCH_NPZ_H
#define BENCH_NPZ_H

#include "base/context.h"

enum { NPZ_MOST_ARRAYS = 16, NPZ_NAME_LENGTH = 32 };

/* `rows` rows of `width` items each; `width` is the product of all dimensions but the first. */
struct npz_array {
    char name[NPZ_NAME_LENGTH];
    char kind; /* NumPy's letter: i for integers, f for reals */
    int item_bytes;
    bool by_rows;
    int64_t rows, width;
    const char *items; /* not aligned */
};

struct npz {
    struct context *ctx;
    const char *path; /* borrowed */
    char *bytes;
    size_t size;
    int count;
    struct npz_array arrays[NPZ_MOST_ARRAYS];
};

/* Close the archive even if this fails. */
hybrid_status npz_open(struct context *ctx, const char *path, struct npz *npz);
void npz_close(struct npz *npz);

/* NULL if there is no such array. */
const struct npz_array *npz_find(const struct npz *npz, const char *name);

/* The array must exist, and hold integers of 4 or 8 bytes (kind i) or doubles (kind f). */
hybrid_status npz_require(const struct npz *npz, const char *name, char kind, const struct npz_array **array);

int64_t npz_integer(const struct npz_array *array, int64_t index);
double npz_real(const struct npz_array *array, int64_t index);

#endif
