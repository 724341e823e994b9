/* The lines of words that may stand above plain columns: titles, and last the names of the columns. */
#ifndef IO_HEADER_LINE_H
#define IO_HEADER_LINE_H

#include "io/scanner.h"

struct header_line {
    const char *start; /* NULL if there is none */
    int64_t names;
    bool bare_commas; /* the names are parted by commas without blanks, as in a CSV file and unlike a sentence */
};

/* Moves over blanks, comments and empty rows to the next row; false at the end of the file. */
bool find_row(struct scanner *in);

/* Moves over all lines of words at the scanner, and describes the last. */
struct header_line skip_header(struct scanner *in);

/* Whether the header shows that the first of `width` columns only numbers the rows. */
bool header_has_row_labels(const struct header_line *header, int64_t width);

/* Where the line has this lower-case word, in any letter case; NULL if nowhere. */
const char *header_find(const char *line, const char *name);

#endif
