/* Plain text that holds numbers and comments, perhaps under a header. */
#ifndef IO_COLUMNS_H
#define IO_COLUMNS_H

#include "io/scanner.h"

struct columns {
    int64_t count, lines; /* numbers, and the lines that have any */
    int64_t width;        /* numbers on the first line */
    const char *uneven;   /* the first line with more or fewer, or NULL */
    const char *header;   /* the last line of words above them, or NULL */
    double *values;       /* in the order of the file */
};

/* Local. Reads to the end of the file. */
hybrid_status read_columns(struct pool *pool, struct scanner *in, bool positive, struct columns *columns);

#endif
