#include "subdomain/row_lengths.h"

#include "base/comm.h"

#include <math.h>

/* A dense row is longer than this many typical ones, and than the square root of the order. No mesh has such rows. */
enum { TYPICAL_ROWS_IN_A_DENSE_ONE = 20 };

static void count_entries(void *state, struct visit visit, const double *in, double *out)
{
    (void)in;
    const struct csr *a = &((const struct system *)state)->subdomains[visit.part].matrix;
    const double share = a->symmetric ? 1 : 0.5;
    zero_doubles(a->rows, out);
    for (int32_t i = 0; i < a->rows; i++) {
        int32_t count = 0;
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            if (a->column[e] != i) {
                out[a->column[e]] += share;
                count++;
            }
        out[i] += share * count;
    }
}

hybrid_status measure_row_lengths(struct pool *pool, const struct system *system, struct row_lengths *rows)
{
    const struct space *space = &system->layout.space;
    rows->length = TAKE(pool, space->n, double);
    TRY(agree(system->ctx));
    subdomain_apply(&system->whole, count_entries, (void *)system, true, 1, NULL, rows->length);
    for (int32_t f = 0; f < system->fixed_count; f++)
        rows->length[system->fixed[f]] = 0;
    double entries = 0;
    for (int32_t u = space->first_owned; u < space->n; u++)
        entries += rows->length[u];
    const double order = (double)system->layout.global_size;
    rows->dense = fmax(TYPICAL_ROWS_IN_A_DENSE_ONE * comm_sum(system->ctx, entries) / order, sqrt(order));
    return HYBRID_OK;
}
