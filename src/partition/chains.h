/* Chains-on-chains partitioning: consecutive runs of items, the heaviest run as light as it can be. */
#ifndef PARTITION_CHAINS_H
#define PARTITION_CHAINS_H

#include <stdint.h>

/* The first i of the n items weigh prefix[i] - prefix[0], as the rows of a sparse matrix do by its starts. Run r gets
 * the items first[r] .. first[r + 1), and none is empty if there are enough. Returns the heaviest run's weight. */
int32_t partition_chain(int32_t n, const int32_t *prefix, int32_t runs, int32_t *first);

#endif
