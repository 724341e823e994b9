/* The unknowns that a rank holds, each once, and the exchange that sums those it shares with other ranks. */
#ifndef SUBDOMAIN_LAYOUT_H
#define SUBDOMAIN_LAYOUT_H

#include "base/pool.h"
#include "matrix/vector.h"

/* Another rank, and the unknowns shared with it: shared[first .. first + count), by ascending id on both sides. */
struct peer {
    int rank;
    int32_t first, count;
};

/* The unknowns come in this order: those that a lower rank owns; the others that are shared with a rank; the others
 * that are shared between subdomains; the interior ones. So a vector's first `interface` rows are its interface part.
 */
struct layout {
    struct space space;
    int32_t border, interface; /* the ends of the second and third groups */
    int64_t global_size, global_interface;
    int64_t *ids;

    int peer_count;
    struct peer *peers; /* by ascending rank */
    int32_t shared_count, *shared;

    struct pool buffers;
    int columns;
    double *outgoing, *incoming, *own;
    MPI_Request *requests;
};

/* Collective. Numbers the `count` ids that this rank's subdomains list, repeats included: index[e] is the unknown of
 * ids[e]. Shared ids are found through a directory spread over the ranks. */
hybrid_status layout_create(struct pool *pool, int64_t count, const int64_t *ids, int32_t *index,
                            struct layout *layout);

void layout_release(struct layout *layout);

/* Local. Room for exchanges of k columns, unless there is room already. */
hybrid_status layout_reserve(struct layout *layout, int k);

/* Collective. Replaces every copy of a row by the sum of all copies, the same to the bit on every rank. Only rows
 * below `border` take part, so others may change between the two halves. */
void layout_sum(const struct layout *layout, int k, double *x);
void layout_sum_begin(const struct layout *layout, int k, const double *x);
void layout_sum_end(const struct layout *layout, int k, double *x);

/* Collective. Replaces every copy of a row of one column by the largest. */
void layout_max(const struct layout *layout, double *x);

/* Collective. Gives every copy of a row the owner's value. */
void layout_share_owned(const struct layout *layout, int k, double *x);

/* Collective. number[u] in [0, global_size) for each unknown: the ranks' owned unknowns in turn. */
hybrid_status layout_global_numbers(struct layout *layout, int64_t *number);

static inline struct space layout_interface_space(const struct layout *layout)
{
    return (struct space){layout->space.ctx, layout->interface, layout->space.first_owned};
}

#endif
