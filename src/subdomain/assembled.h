/* Sums the subdomains of a system into one distributed matrix, and moves vectors between the two forms. Calls are
 * collective unless marked. */
#ifndef SUBDOMAIN_ASSEMBLED_H
#define SUBDOMAIN_ASSEMBLED_H

#include "matrix/dist_csr.h"
#include "subdomain/arrangement.h"

/* Where the rows of the layout's unknowns are. */
struct row_map {
    int32_t *here; /* the local row of each, or -1 */
    int32_t *away; /* the unknowns that `link` carries */
    struct scatter link;
};

struct assembled {
    struct pool pool;
    const struct system *system;
    struct space space; /* of vectors with a value for each row here */
    int64_t *ids;       /* of the rows here */

    /* Connected, with owned columns first. Rows that are in place share the arrays of the system's matrix, so
     * assembled_refresh may move them. */
    struct dist_csr matrix;

    struct row_map by_row, by_column;
    struct comm_plan entries; /* those that leave their rank */
    int32_t *place; /* in matrix.value, of the entries that stay and then of those that arrive; NULL in place */
    double *leaving, *arriving;
    int columns;
    double *packed; /* the values that a row_map carries */
};

/* A NULL arrangement is that of arrange_by_rank without owners. Sets *rows as soon as there is anything to release. */
hybrid_status assembled_create(const struct system *system, const struct arrangement *arrangement,
                               struct assembled **rows);

/* Accepts NULL. */
void assembled_release(struct assembled *rows);

/* Room for vectors of k columns; there is room for one at first. The calls below allocate nothing. */
hybrid_status assembled_reserve(struct assembled *rows, int k);

/* Takes the values of system->matrices anew. */
void assembled_refresh(struct assembled *rows);

/* Local. From now on, vectors over the rows have row i at position[i]. The matrix and the ids stay as they are. */
void assembled_reorder_vectors(const struct assembled *rows, const int32_t *position);

/* From a vector of the system to one over the rows, by the row numbering. */
void assembled_from_system(const struct assembled *rows, int k, const double *system_vector, double *x);

/* From a vector over the rows to every copy in one of the system, by the column numbering. */
void assembled_to_system(const struct assembled *rows, int k, const double *x, double *system_vector);

/* Both for the transposed matrix, whose rows have the column numbering. */
void assembled_from_system_transposed(const struct assembled *rows, int k, const double *system_vector, double *x);
void assembled_to_system_transposed(const struct assembled *rows, int k, const double *x, double *system_vector);

#endif
