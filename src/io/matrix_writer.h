/* Matrix Market output that reads back to the same bits, whatever the locale. A comment is one line, or NULL. */
#ifndef IO_MATRIX_WRITER_H
#define IO_MATRIX_WRITER_H

#include "matrix/csr.h"

/* The head of a real array. Its values follow through write_reals, column by column, in any number of calls. */
void write_array_header(FILE *stream, int64_t rows, int columns, const char *comment);

/* values[0], values[stride], ..., one to a line. */
void write_reals(FILE *stream, int64_t count, int64_t stride, const double *values);

/* Whole files: an integer column, and a sparse matrix. */
void write_integer_array(FILE *stream, int64_t count, const int64_t *values, const char *comment);
void write_sparse_matrix(FILE *stream, const struct csr *a, const char *comment);

/* A sparse matrix in steps: its head, and then each entry with its indices as they are to stand in the file. */
void write_sparse_header(FILE *stream, int64_t rows, int64_t columns, int64_t entries, bool symmetric,
                         const char *comment);
void write_entry(FILE *stream, int64_t row, int64_t column, double value);

#endif
