/* A sparse matrix of any shape whose rows are distributed over the ranks. Functions are collective unless they say
 * otherwise. Those that take a pool may follow a local failure. A result shares the ranges of its arguments. */
#ifndef MATRIX_DIST_CSR_H
#define MATRIX_DIST_CSR_H

#include "base/id_map.h"
#include "matrix/csr.h"
#include "matrix/scatter.h"

/* How a rank numbers its columns, and thus the order in which it sums a row. */
enum column_order {
    COLUMNS_OWNED_FIRST, /* its whole range of columns, then the others that occur, ascending: the least copying */
    COLUMNS_ASCENDING    /* the columns that occur, ascending: the same sums on any number of ranks */
};

/* In y = A x, `rows` distributes y and `columns` distributes x. */
struct dist_csr {
    struct ranges rows, columns;
    enum column_order order;
    struct csr local;    /* this rank's rows, never stored as a triangle */
    int64_t *global;     /* the number of each local column */
    struct scatter halo; /* reaches the ghost columns, once dist_csr_connect has run */
};

/* Local. The columns from this one on are ghosts: their values come through the halo. */
static inline int32_t dist_csr_first_ghost(const struct dist_csr *a)
{
    return a->order == COLUMNS_OWNED_FIRST ? a->columns.count : 0;
}

static inline int32_t dist_csr_ghost_count(const struct dist_csr *a)
{
    return a->local.columns - dist_csr_first_ghost(a);
}

/* Making matrices (dist_csr.c). Entries that come to zero are dropped. */

/* Entries by global numbers, in any order, repeats allowed. */
struct dist_entries {
    int64_t count;
    struct dist_entry {
        int64_t row, column;
        double value;
    } * entry;
};

/* Local. Room for `capacity` entries, none of them present yet. */
hybrid_status dist_entries_create(struct pool *pool, int64_t capacity, struct dist_entries *entries);

static inline void dist_entries_add(struct dist_entries *entries, int64_t row, int64_t column, double value)
{
    entries->entry[entries->count++] = (struct dist_entry){row, column, value};
}

/* Local. Appends this rank's entries, or those of the transpose. */
void dist_csr_list_entries(const struct dist_csr *a, bool transposed, struct dist_entries *entries);

/* Sums the entries of all ranks. Any rank may give entries of any row. */
hybrid_status dist_csr_assemble(struct pool *pool, struct ranges rows, struct ranges columns, enum column_order order,
                                const struct dist_entries *entries, struct dist_csr *a);

/* Local. For callers that build a->local themselves. On entry, column -1 - g of `entries` means ghosts->ids[g]. Sets
 * a->global and a->local.columns, and gives those entries their local columns. */
hybrid_status dist_csr_number_columns(struct pool *pool, struct pool *scratch, const struct id_map *ghosts,
                                      struct triplets *entries, struct dist_csr *a);

hybrid_status dist_csr_transpose(struct pool *pool, const struct dist_csr *a, struct dist_csr *transposed);

/* A B, in the column order of B. */
hybrid_status dist_csr_product(struct pool *pool, const struct dist_csr *a, const struct dist_csr *b,
                               struct dist_csr *product);

/* The listed rows of `a`, whoever owns them, as the local part of `excerpt`. Its `rows` are left empty. */
hybrid_status dist_csr_fetch(struct pool *pool, const struct dist_csr *a, int32_t count, const int64_t *rows,
                             struct dist_csr *excerpt);

/* Local. A matrix with the pattern of `a`, which it shares, and a copy of its values. It is not connected. */
hybrid_status dist_csr_copy(struct pool *pool, const struct dist_csr *a, struct dist_csr *copy);

/* The largest sum of magnitudes in a row. */
double dist_csr_norm(struct context *ctx, const struct dist_csr *a);

/* Working on vectors (dist_csr_apply.c) */

/* For each local column, its value in x; NULL after a failure on any rank. It needs no halo. */
double *dist_csr_read_columns(struct pool *pool, const struct dist_csr *a, const double *x);

/* Plans a->halo, with room for one vector; scatter_reserve makes room for k. Then scatter_read fetches the ghosts'
 * values from their owners, and scatter_add sums them into their owners. */
hybrid_status dist_csr_connect(struct pool *pool, struct dist_csr *a);

/* y = A x on k vectors, for a connected matrix. `ghosts` is workspace with a row for each ghost column. */
void dist_csr_apply(const struct dist_csr *a, int k, const double *x, double *ghosts, double *y);
void dist_csr_apply_transposed(const struct dist_csr *a, int k, const double *x, double *ghosts, double *y);

#endif
