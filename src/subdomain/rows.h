/* The assembled matrix of a system, spread over the ranks by rows. Calls are collective unless marked. */
#ifndef SUBDOMAIN_ROWS_H
#define SUBDOMAIN_ROWS_H

#include "base/comm_plan.h"
#include "subdomain/arrangement.h"

/* A comm_plan, with the local row that each item which arrives stands for. */
struct row_plan {
    struct comm_plan comm_plan;
    int32_t *row;
};

/* Where the rows of the layout's unknowns are. */
struct row_map {
    int32_t *here; /* the local row of each, or -1 */
    int32_t *away; /* the unknowns that `link` carries */
    struct row_plan link;
};

struct rows {
    struct pool pool;
    const struct system *system;
    struct space space; /* of vectors with a value for each row here */
    int64_t first;      /* the number of the first row here */
    int64_t *starts;    /* rank r has the rows starts[r] .. starts[r + 1] */
    int64_t *ids;       /* of the rows here */

    /* Both triangles. Column j < space.n has the number first + j; the ghost columns follow, by ascending number.
     * Rows that are in place share the arrays of the system's matrix, so rows_refresh may move them. */
    struct csr matrix;
    int32_t ghost_count;
    int64_t *ghosts;

    struct row_map by_row, by_column;
    struct row_plan halo;
    struct comm_plan entries; /* those that leave their rank */
    int32_t *place; /* in matrix.value, of the entries that stay and then of those that arrive; NULL in place */
    double *leaving, *arriving;
    int columns;
    double *packed, *carried;
};

/* A NULL arrangement is that of arrange_by_rank without homes. Sets *rows as soon as there is anything to release. */
hybrid_status rows_create(const struct system *system, const struct arrangement *arrangement, struct rows **rows);

/* Accepts NULL. */
void rows_release(struct rows *rows);

/* Room for vectors of k columns; there is room for one at first. The calls below allocate nothing. */
hybrid_status rows_reserve(struct rows *rows, int k);

/* Takes the values of system->matrices anew. */
void rows_refresh(struct rows *rows);

/* Local. From now on, vectors over the rows have row i at position[i]. The matrix and the ids stay as they are. */
void rows_reorder_vectors(const struct rows *rows, const int32_t *position);

/* From a vector of the system to one over the rows, by the row numbering. */
void rows_from_system(const struct rows *rows, int k, const double *system_vector, double *x);

/* From a vector over the rows to every copy in one of the system, by the column numbering. */
void rows_to_system(const struct rows *rows, int k, const double *x, double *system_vector);

/* Fetches the rows of x that the ghost columns stand for. */
void rows_update_ghosts(const struct rows *rows, int k, const double *x, double *ghosts);

/* Local. The rank that has the row of this number. */
int rows_holder(const struct rows *rows, int64_t number);

/* -1 if the row of this number is on another rank. */
static inline int32_t rows_local_index(const struct rows *rows, int64_t number)
{
    return number >= rows->first && number - rows->first < rows->space.n ? (int32_t)(number - rows->first) : -1;
}

static inline int64_t rows_column_number(const struct rows *rows, int32_t column)
{
    return column < rows->space.n ? rows->first + column : rows->ghosts[column - rows->space.n];
}

#endif
