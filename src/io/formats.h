/* The reader of each matrix format. The text readers take a scanner at the start of the file. */
#ifndef IO_FORMATS_H
#define IO_FORMATS_H

#include "io/matrix_file.h"
#include "io/scanner.h"

#define PETSC_FORMAT "PETSc binary"

bool is_petsc(const struct contents *contents);
hybrid_status read_petsc(struct pool *pool, const struct contents *contents, struct matrix_file *file);

struct petsc_info {
    int32_t block;  /* 0 if none is recorded */
    bool symmetric; /* the type of matrix is given, and is SBAIJ */
};

/* From the .info file beside a binary file; all zero if there is none. */
hybrid_status read_petsc_info(struct context *ctx, const char *binary_path, struct petsc_info *info);

bool is_matrix_market(struct scanner in);
hybrid_status read_matrix_market(struct pool *pool, struct scanner *in, struct matrix_file *file);
hybrid_status read_market_over_ids(struct pool *pool, struct scanner *in, struct id_entries *entries);

/* Reads only as far as the sizes of a real or integer array, and refuses anything else. */
hybrid_status read_array_header(struct scanner *in, int32_t *rows, int32_t *columns);

bool is_harwell_boeing(struct scanner in);
hybrid_status read_harwell_boeing(struct pool *pool, struct scanner *in, struct matrix_file *file);

/* ---- Checks that the text formats share ---- */

/* The next word of the line as a number of rows, columns or entries. */
hybrid_status scan_size(struct scanner *in, const char *what, int32_t *size);

/* Refuses a header that promises `count` items of `least_bytes` each, if the rest of the file is shorter. */
hybrid_status check_promise(const struct scanner *in, int64_t count, int least_bytes, const char *items);

/* Refuses an index outside 1 .. size. */
void explain_index(const struct scanner *in, const char *kind, int64_t index, int64_t size);

/* Refuses the second triangle of a matrix stored as one. `side` starts as 0 and remembers the first. */
hybrid_status check_triangle(const struct scanner *in, int32_t row, int32_t column, int *side);

#endif
