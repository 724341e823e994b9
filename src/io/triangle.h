/* Square matrices whose file holds one triangle without saying whether the other is its mirror image or zero. */
#ifndef IO_TRIANGLE_H
#define IO_TRIANGLE_H

#include "io/matrix_file.h"

enum triangle_side { NO_TRIANGLE, UPPER_TRIANGLE, LOWER_TRIANGLE };

struct triangle {
    enum triangle_side side;
    int32_t block;  /* above 1, the triangle also has symmetric diagonal blocks of this size */
    bool symmetric; /* the file is known to mean a symmetric matrix */
};

/* Local. `a` is the file's assembled matrix. Looks at PATH.info beside a PETSc file. */
hybrid_status find_triangle(struct context *ctx, const struct matrix_file *file, const struct csr *a,
                            struct triangle *triangle);

/* "upper" or "lower" */
const char *triangle_name(enum triangle_side side);

/* Local. Makes both the file and `a` the symmetric matrix that has this triangle. */
hybrid_status mirror_triangle(struct pool *pool, enum triangle_side side, struct matrix_file *file, struct csr *a);

#endif
