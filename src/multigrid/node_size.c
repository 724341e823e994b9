#include "multigrid/node_size.h"

#include "base/comm.h"
#include "base/random.h"

#include <math.h>

enum { LARGEST_SIZE = 6, SAMPLES = 64 };

/* Pairs of scalar unknowns fill half a block or a little more. Trilinear elasticity without its zeros fills 0.63. */
static const double least_fill = 0.55;

/* The blocks of a row of nodes cancel if their sum is below this share of the diagonal. */
static const double cancellation = 0.05;

enum { TALLY_DOUBLES = 4 };

struct tally {
    double entries, room;     /* in the blocks of the sampled nodes */
    double nodes, cancelling; /* of those nodes */
};

static void tally_node(struct pool *scratch, const struct dist_csr *a, int32_t first, int size, bool counts_zeros,
                       struct tally *tally)
{
    const struct csr *rows = &a->local;
    struct id_map neighbours;
    pool_rewind(scratch);
    if (id_map_create(scratch, rows->start[first + size] - rows->start[first], &neighbours) != HYBRID_OK)
        return;
    double entries = 0, sums[LARGEST_SIZE][LARGEST_SIZE] = {{0}}, diagonal = 0, rest = 0;
    for (int p = 0; p < size; p++)
        for (int32_t e = rows->start[first + p]; e < rows->start[first + p + 1]; e++)
            if (counts_zeros || rows->value[e] != 0) {
                const int64_t column = a->global[rows->column[e]];
                id_map_add(&neighbours, column / size);
                entries++;
                sums[p][column % size] += rows->value[e];
                diagonal += rows->column[e] == first + p ? fabs(rows->value[e]) : 0;
            }
    if (neighbours.count < 2)
        return;
    for (int q = 0; q < size * size; q++)
        rest += fabs(sums[q / size][q % size]);
    tally->entries += entries;
    tally->room += (double)neighbours.count * size * size;
    tally->nodes++;
    tally->cancelling += rest < cancellation * diagonal;
}

hybrid_status find_node_size(struct context *ctx, const struct dist_csr *a, bool has_modes, int *node_size)
{
    struct pool scratch = {.ctx = ctx};
    struct tally tallies[LARGEST_SIZE + 1] = {{0}};
    for (int size = 2; size <= LARGEST_SIZE; size++) {
        const int64_t skipped = round_up_to(a->rows.first, size) - a->rows.first,
                      nodes = (a->rows.count - skipped) / size;
        for (int64_t s = 0; s < MIN(nodes, SAMPLES) && a->rows.total % size == 0; s++) {
            const int64_t node = nodes <= SAMPLES ? s : (int64_t)(hash64((uint64_t)s) % (uint64_t)nodes);
            tally_node(&scratch, a, (int32_t)(skipped + node * size), size, has_modes, &tallies[size]);
        }
    }
    pool_release(&scratch);
    TRY(agree(ctx));
    comm_reduce(ctx, tallies, LENGTH(tallies) * TALLY_DOUBLES, MPI_DOUBLE, MPI_SUM);
    double fullest = least_fill;
    *node_size = 1;
    for (int size = 2; size <= LARGEST_SIZE; size++) {
        const struct tally *tally = &tallies[size];
        if (tally->nodes > 0 && tally->entries / tally->room >= fullest &&
            (has_modes || 2 * tally->cancelling > tally->nodes)) {
            fullest = tally->entries / tally->room;
            *node_size = size;
        }
    }
    return HYBRID_OK;
}
