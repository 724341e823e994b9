/* The matrix of a box of cells, in each form that the library takes. */
#ifndef DRIVER_PROBLEMS_ASSEMBLE_H
#define DRIVER_PROBLEMS_ASSEMBLE_H

#include "driver/problems/model.h"

struct piece {
    int32_t count;       /* of rows, or of elements */
    int32_t *start;      /* of each of them in `indices` or `column_ids` */
    int32_t *indices;    /* local columns, or the local unknowns of elements */
    int64_t *column_ids; /* of assembled rows */
    double *values;
};

/* Local; the arrays come from the pool. */

/* The lower triangle of the Neumann matrix over nodes_of(cells), with ascending columns. */
hybrid_status assemble_neumann(struct pool *pool, const struct model *model, const struct box *cells,
                               struct piece *piece);

/* The system's whole rows at nodes_owned_by(cells), with ascending columns. */
hybrid_status assemble_rows(struct pool *pool, const struct model *model, const struct box *cells, struct piece *piece);

/* The lower triangles of the element matrices, over nodes_of(cells). */
hybrid_status assemble_elements(struct pool *pool, const struct model *model, const struct box *cells,
                                struct piece *piece);

#endif
