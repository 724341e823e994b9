/* Numbers laid out by a Fortran format such as (1P,5D16.9). Where a line has the right count of numbers between
 * blanks, their columns do not matter; where numbers touch, the format's widths part them. */
#ifndef IO_FORTRAN_FIELDS_H
#define IO_FORTRAN_FIELDS_H

#include "io/scanner.h"

struct fortran_format {
    char letter; /* i, f, e (for D too) or g */
    int per_line, width, decimals, scale;
};

/* Takes the next format on the scanner's line. */
hybrid_status scan_fortran_format(struct scanner *in, const char *expected, struct fortran_format *format);

/* Runs of numbers, each from a new line. Starts as (struct fields){.in = scanner}. */
struct fields {
    struct scanner *in;
    struct fortran_format format;
    const char *items; /* what they are, for messages */
    int64_t count, taken;
    int left_on_line;
    bool by_columns, full_width; /* of the current line */
    const char *line_end;        /* without trailing blanks */
};

/* The scanner stands anywhere on the line before the run, and is left on the line of each number taken. */
hybrid_status fields_begin(struct fields *fields, struct fortran_format format, int64_t count, const char *items);
hybrid_status next_integer(struct fields *fields, int64_t *value);
hybrid_status next_real(struct fields *fields, double *value);

#endif
