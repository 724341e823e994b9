/* Boxes in a three-dimensional grid, and how ranks share a grid of subdomains. */
#ifndef DRIVER_PROBLEMS_BOX_H
#define DRIVER_PROBLEMS_BOX_H

#include <stdbool.h>
#include <stdint.h>

/* The points p with low[d] <= p[d] < high[d]. They are numbered with x fastest, then y and z. */
struct box {
    int32_t low[3], high[3];
};

static inline struct box box_of(const int32_t size[3])
{
    return (struct box){{0, 0, 0}, {size[0], size[1], size[2]}};
}

static inline int64_t box_side(const struct box *box, int d)
{
    return box->high[d] - box->low[d];
}

static inline int64_t box_size(const struct box *box)
{
    return box_side(box, 0) * box_side(box, 1) * box_side(box, 2);
}

static inline bool box_holds(const struct box *box, const int32_t p[3])
{
    return p[0] >= box->low[0] && p[0] < box->high[0] && p[1] >= box->low[1] && p[1] < box->high[1] &&
           p[2] >= box->low[2] && p[2] < box->high[2];
}

static inline int64_t box_index(const struct box *box, const int32_t p[3])
{
    return ((p[2] - box->low[2]) * box_side(box, 1) + p[1] - box->low[1]) * box_side(box, 0) + p[0] - box->low[0];
}

/* Moves to the next point; after the last one, p lies outside the box. */
static inline void box_advance(const struct box *box, int32_t p[3])
{
    for (int d = 0; ++p[d] == box->high[d] && d < 2; d++)
        p[d] = box->low[d];
}

#define FOR_EACH_POINT(p, box)                                                                                         \
    for (int32_t p[3] = {(box)->low[0], (box)->low[1], (box)->low[2]}; box_holds(box, p); box_advance(box, p))

/* A rank's subdomains: `count` of those in `parts`, from number `first`, when axes[0] runs fastest and axes[2] slowest.
 */
struct share {
    struct box parts;
    int axes[3];
    int64_t first, count;
};

/* Halves the grid of subdomains again and again across its longest side, for as long as the load stays even. */
struct share share_of_rank(const int32_t cells[3], const int32_t parts[3], int rank, int ranks);

/* The cells of the rank's subdomain number `subdomain`. */
struct box share_cells(const struct share *share, const int32_t cells[3], const int32_t parts[3], int64_t subdomain);

/* The number of the subdomain that holds a cell, with x fastest. */
int64_t part_of_cell(const int32_t cells[3], const int32_t parts[3], const int32_t cell[3]);

/* A grid of one subdomain for each rank, or of fewer where the cells are too few. */
void parts_for_ranks(const int32_t cells[3], int ranks, int32_t parts[3]);

#endif
