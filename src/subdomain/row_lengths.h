/* The number of entries in each row, and the rows that have far more than the others. */
#ifndef SUBDOMAIN_ROW_LENGTHS_H
#define SUBDOMAIN_ROW_LENGTHS_H

#include "subdomain/system.h"

struct row_lengths {
    double *length; /* the mean of row and column, off the diagonal; 0 for a fixed unknown */
    double dense;   /* a row that is longer than this is dense */
};

/* Collective. An entry that several subdomains have counts for each. */
hybrid_status measure_row_lengths(struct pool *pool, const struct system *system, struct row_lengths *rows);

#endif
