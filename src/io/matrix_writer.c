#include "io/matrix_writer.h"

#include "io/number.h"

static void write_banner(FILE *stream, const char *kind, const char *comment)
{
    (void)fprintf(stream, "%%%%MatrixMarket matrix %s\n", kind);
    if (comment)
        (void)fprintf(stream, "%% %s\n", comment);
}

static void write_line(FILE *stream, char *line, char *end)
{
    *end++ = '\n';
    (void)fwrite_unlocked(line, 1, (size_t)(end - line), stream);
}

void write_array_header(FILE *stream, int64_t rows, int columns, const char *comment)
{
    write_banner(stream, "array real general", comment);
    (void)fprintf(stream, "%lld %d\n", (long long)rows, columns);
}

void write_reals(FILE *stream, int64_t count, int64_t stride, const double *values)
{
    char line[NUMBER_LENGTH];
    for (int64_t i = 0; i < count; i++)
        write_line(stream, line, format_real(values[i * stride], line));
}

void write_integer_array(FILE *stream, int64_t count, const int64_t *values, const char *comment)
{
    write_banner(stream, "array integer general", comment);
    (void)fprintf(stream, "%lld 1\n", (long long)count);
    char line[NUMBER_LENGTH];
    for (int64_t i = 0; i < count; i++)
        write_line(stream, line, format_integer(values[i], line));
}

void write_sparse_header(FILE *stream, int64_t rows, int64_t columns, int64_t entries, bool symmetric,
                         const char *comment)
{
    write_banner(stream, symmetric ? "coordinate real symmetric" : "coordinate real general", comment);
    (void)fprintf(stream, "%lld %lld %lld\n", (long long)rows, (long long)columns, (long long)entries);
}

void write_entry(FILE *stream, int64_t row, int64_t column, double value)
{
    char line[3 * NUMBER_LENGTH];
    char *end = format_integer(row, line);
    *end++ = ' ';
    end = format_integer(column, end);
    *end++ = ' ';
    write_line(stream, line, format_real(value, end));
}

void write_sparse_matrix(FILE *stream, const struct csr *a, const char *comment)
{
    write_sparse_header(stream, a->rows, a->columns, csr_entries(a), a->symmetric, comment);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            write_entry(stream, i + 1, a->column[e] + 1, a->value[e]);
}
