/* Cuts graphs into parts of about equal weight with few edges between them. The same graph always gives the same parts.
 * It may be in pieces; where it has too few vertices, some parts stay empty. */
#ifndef PARTITION_GRAPH_PARTS_H
#define PARTITION_GRAPH_PARTS_H

#include "ordering/fill_reducing.h"
#include "subdomain/assembled.h"

/* Local, by METIS. `edge_weight` lies beside graph->neighbour, and may be NULL. */
hybrid_status partition_graph(struct context *ctx, const struct adjacency *graph, const int32_t *edge_weight,
                              int32_t parts, int32_t *part);

/* Collective. `graph` holds this rank's vertices, with neighbours numbered over the ranks in turn; all ranks or none
 * give weights. METIS cuts it on one rank if it lists at most `gather_limit` edges or lies there already, and PT-Scotch
 * where it is otherwise. */
hybrid_status partition_spread_graph(struct context *ctx, const struct adjacency *graph, const int32_t *edge_weight,
                                     int64_t gather_limit, int32_t parts, int32_t *part);

/* Collective. The same for the graph of A + A^T. */
hybrid_status partition_rows(const struct assembled *rows, int64_t gather_limit, int32_t parts, int32_t *part);

enum { USUAL_GATHER_LIMIT = 4000000 };

#endif
