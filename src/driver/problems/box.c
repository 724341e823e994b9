#include "driver/problems/box.h"

#include <math.h>

static const double TOLERATED_IMBALANCE = 1.02;

/* From the shortest side to the longest, in cells. A side that cannot be cut counts as shortest. */
static void sort_axes(const int32_t cells[3], const int32_t parts[3], struct share *share)
{
    double length[3];
    for (int d = 0; d < 3; d++) {
        const int64_t side = box_side(&share->parts, d);
        length[d] = side > 1 ? (double)side * cells[d] / parts[d] : 0;
        int place = d;
        for (; place > 0 && length[share->axes[place - 1]] > length[d]; place--)
            share->axes[place] = share->axes[place - 1];
        share->axes[place] = d;
    }
}

struct share share_of_rank(const int32_t cells[3], const int32_t parts[3], int rank, int ranks)
{
    struct share share = {.parts = box_of(parts)};
    const double allowed = TOLERATED_IMBALANCE * ceil((double)box_size(&share.parts) / ranks);
    for (sort_axes(cells, parts, &share); ranks > 1; sort_axes(cells, parts, &share)) {
        const int axis = share.axes[2], lower_ranks = ranks / 2;
        const int64_t side = box_side(&share.parts, axis), cut = (side * lower_ranks + ranks / 2) / ranks;
        struct box lower = share.parts, upper = share.parts;
        lower.high[axis] = upper.low[axis] = share.parts.low[axis] + (int32_t)cut;
        if (cut == 0 || cut == side || (double)box_size(&lower) > allowed * lower_ranks ||
            (double)box_size(&upper) > allowed * (ranks - lower_ranks))
            break;
        const bool below = rank < lower_ranks;
        share.parts = below ? lower : upper;
        ranks = below ? lower_ranks : ranks - lower_ranks;
        rank -= below ? 0 : lower_ranks;
    }
    const int64_t total = box_size(&share.parts), each = total / ranks, extra = total % ranks;
    share.first = each * rank + (rank < extra ? rank : extra);
    share.count = each + (rank < extra);
    return share;
}

struct box share_cells(const struct share *share, const int32_t cells[3], const int32_t parts[3], int64_t subdomain)
{
    struct box box;
    int64_t rest = share->first + subdomain;
    for (int a = 0; a < 3; a++) {
        const int d = share->axes[a];
        const int64_t part = share->parts.low[d] + rest % box_side(&share->parts, d);
        rest /= box_side(&share->parts, d);
        box.low[d] = (int32_t)(part * cells[d] / parts[d]);
        box.high[d] = (int32_t)((part + 1) * cells[d] / parts[d]);
    }
    return box;
}

int64_t part_of_cell(const int32_t cells[3], const int32_t parts[3], const int32_t cell[3])
{
    int64_t number = 0;
    for (int d = 2; d >= 0; d--)
        number = number * parts[d] + (((int64_t)cell[d] + 1) * parts[d] - 1) / cells[d];
    return number;
}

static int largest_prime_factor(int n)
{
    for (int p = 2; p <= n / p; p++)
        while (n % p == 0 && n > p)
            n /= p;
    return n;
}

void parts_for_ranks(const int32_t cells[3], int ranks, int32_t parts[3])
{
    parts[0] = parts[1] = parts[2] = 1;
    while (ranks > 1) {
        const int factor = largest_prime_factor(ranks);
        int longest = 0;
        for (int d = 1; d < 3; d++)
            if ((int64_t)cells[d] * parts[longest] > (int64_t)cells[longest] * parts[d])
                longest = d;
        parts[longest] = parts[longest] * factor < cells[longest] ? parts[longest] * factor : cells[longest];
        ranks /= factor;
    }
}
