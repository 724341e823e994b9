/* Matrices and vectors from files, whose format is recognised by content. All calls are local. */
#ifndef IO_MATRIX_FILE_H
#define IO_MATRIX_FILE_H

#include "subdomain/subdomain.h"

enum symmetry { STORED_WHOLE, STORED_SYMMETRIC, STORED_SKEW };

/* A file as it is stored, with indices from 0. Its memory is bounded by the length of the file, whatever its sizes. */
struct matrix_file {
    const char *path, *format;
    int32_t rows, columns;
    enum symmetry symmetry; /* unless STORED_WHOLE, one triangle is held */
    bool dense, pattern;    /* a pattern has no values */
    struct triplets entries;
    struct elements elements; /* in place of the entries, if `start` is set */
    int32_t rhs_count;
    struct triplets rhs; /* repeats are to be summed */
    char comment[96];    /* the start of the first one in a Matrix Market file */
};

/* The values that element e holds. */
static inline int64_t element_values(const struct elements *elements, int32_t e)
{
    const int64_t size = elements->start[e + 1] - elements->start[e];
    return elements->lower ? size * (size + 1) / 2 : size * size;
}

hybrid_status read_matrix_file(struct pool *pool, const char *path, struct matrix_file *file);

/* The entries of the assembled matrix, repeats not yet summed: one triangle if it is STORED_SYMMETRIC and not
 * asked for `whole`. They may share the file's arrays. */
hybrid_status matrix_file_entries(struct pool *pool, const struct matrix_file *file, bool whole,
                                  struct triplets *entries);

/* The assembled matrix, in which every entry of a pattern is 1. Takes memory for each row and column. */
hybrid_status matrix_file_assemble(struct pool *pool, const struct matrix_file *file, struct csr *a);

/* Of the assembled matrix, with both triangles and its explicit zeros. */
struct matrix_summary {
    int64_t entries;
    long double sum, squares; /* whose range holds the square of any double */
};

static inline void summary_add(struct matrix_summary *summary, double value, int copies)
{
    summary->entries += copies;
    summary->sum += (long double)value * copies;
    summary->squares += (long double)value * value * copies;
}

hybrid_status matrix_file_summarize(struct context *ctx, const struct matrix_file *file,
                                    struct matrix_summary *summary);

/* Dense columns, one after the other. */
struct vectors {
    int32_t count;
    double *values;
};

/* The right-hand sides stored with a matrix; there may be none. */
hybrid_status matrix_file_rhs(struct pool *pool, const struct matrix_file *file, struct vectors *rhs);

/* Vectors of `rows` values: a matrix, the right-hand sides stored with one, or plain columns of numbers. */
hybrid_status read_vectors(struct pool *pool, const char *path, int32_t rows, struct vectors *vectors);

/* A row of 2 or 3 values for each node, of a system with as many unknowns a node. They are returned node by node. */
hybrid_status read_positions(struct pool *pool, const char *path, int64_t unknowns, int32_t *dimension,
                             double **coordinates);

/* One column of positive integers, as a Matrix Market array or plain. */
hybrid_status read_ids(struct pool *pool, const char *path, int32_t *count, int64_t **ids);

/* A sparse matrix whose indices are ids. */
struct id_entry {
    int64_t row, column;
    double value;
};
struct id_entries {
    int64_t count;
    struct id_entry *entry;
};

/* From a general Matrix Market coordinate file, with the indices as they stand there. */
hybrid_status read_id_entries(struct pool *pool, const char *path, struct id_entries *entries);

/* By row, then by column. */
int compare_id_entries(const void *first, const void *second);

#endif
