/* Small compact parts of a mesh's graph in a few passes over it. Local.
 * METIS cuts about as many edges, and takes longer than the solve (bench/run components). */
#ifndef PARTITION_CLUSTERS_H
#define PARTITION_CLUSTERS_H

#include "ordering/fill_reducing.h"

/* Parts of about `size` vertices, some perhaps empty. *count is 0 if they came out too uneven, as on a graph that is
 * no mesh. */
hybrid_status grow_clusters(struct pool *scratch, const struct adjacency *graph, int32_t size, int32_t *part,
                            int32_t *count);

#endif
