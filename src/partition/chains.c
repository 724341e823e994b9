#include "partition/chains.h"

#include "base/context.h"

/* Makes each run as long as `bound` allows, leaving an item for each run to come. True if that covers all. */
static bool probe(int32_t n, const int32_t *prefix, int32_t runs, int64_t bound, int32_t *first)
{
    first[0] = 0;
    for (int32_t r = 0; r < runs; r++) {
        int32_t low = first[r], high = MIN(n, MAX(n - (runs - 1 - r), low + 1));
        while (low < high) {
            const int32_t middle = high - (high - low) / 2;
            if (prefix[middle] - prefix[first[r]] <= bound)
                low = middle;
            else
                high = middle - 1;
        }
        first[r + 1] = low;
    }
    return first[runs] == n;
}

/* The optimum lies within one item's weight of the ideal, so a few probes find it. */
int32_t partition_chain(int32_t n, const int32_t *prefix, int32_t runs, int32_t *first)
{
    int64_t heaviest = 0;
    for (int32_t i = 0; i < n; i++)
        heaviest = MAX(heaviest, prefix[i + 1] - prefix[i]);
    int64_t low = MAX(heaviest, ((int64_t)prefix[n] - prefix[0] + runs - 1) / runs), high = low + heaviest;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (probe(n, prefix, runs, middle, first))
            high = middle;
        else
            low = middle + 1;
    }
    probe(n, prefix, runs, low, first);
    return (int32_t)low;
}
