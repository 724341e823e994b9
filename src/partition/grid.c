/* On a grid with `line` nodes to a line and `plane` to a plane, coupled nodes are a + b line + c plane apart with a, b
 * and c in {-1, 0, 1}, and no coupling reaches round the end of a line or plane. */
#include "partition/grid.h"

#include "base/random.h"

#include <stdlib.h>

enum { LARGEST_BLOCK = 6, MOST_OFFSETS = 13, SAMPLED_ROWS = 400, SHORTEST_LINE = 3 };

struct offsets {
    int count;
    int64_t value[MOST_OFFSETS];
};

struct strides {
    int64_t line, plane; /* a flat grid has a plane of 0 */
};

static inline int64_t node_of(const struct grid *grid, int64_t unknown)
{
    return (unknown + grid->shift) / grid->block;
}

static bool note_offset(struct offsets *offsets, int64_t offset)
{
    for (int o = 0; o < offsets->count; o++)
        if (offsets->value[o] == offset)
            return true;
    if (offsets->count == MOST_OFFSETS)
        return false;
    offsets->value[offsets->count++] = offset;
    return true;
}

static bool sample_offsets(const struct csr *a, int32_t n, const struct grid *grid, struct offsets *offsets)
{
    for (uint64_t s = 0; s < SAMPLED_ROWS; s++) {
        const int32_t i = (int32_t)(hash64(s) % (uint64_t)n);
        for (int32_t e = a->start[i]; e < a->start[i + 1] && a->column[e] < n; e++) {
            const int64_t offset = llabs(node_of(grid, i) - node_of(grid, a->column[e]));
            if (offset > 0 && !note_offset(offsets, offset))
                return false;
        }
    }
    return true;
}

/* The steps along x and y that make up a positive offset; false unless it leads to a neighbour. */
static bool steps_of(struct strides strides, int64_t offset, int64_t step[2])
{
    if (strides.plane > 0 && 2 * offset > strides.plane)
        offset -= strides.plane;
    step[1] = 2 * offset > strides.line ? 1 : 2 * offset < -strides.line ? -1 : 0;
    step[0] = offset - step[1] * strides.line;
    return llabs(step[0]) <= 1;
}

/* Counting nodes along x (axis 0) or lines along y (axis 1): the shift that brings a place which no coupling crosses
 * to a multiple of the extent, or -1. `crossed` has room for that extent. */
static int64_t find_seam(const struct csr *a, int32_t n, const struct grid *grid, struct strides strides, int axis,
                         bool *crossed)
{
    const int64_t extent = grid->extent[axis], unit = axis ? strides.line : 1;
    const int64_t span = MIN(n, (MAX(strides.plane, 8 * strides.line) + 1) * grid->block);
    memset(crossed, 0, (size_t)extent);
    for (int64_t i = n - span; i < n; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1] && a->column[e] < n; e++) {
            const int64_t here = node_of(grid, i), there = node_of(grid, a->column[e]);
            int64_t step[2];
            if (steps_of(strides, llabs(here - there), step) && step[axis] != 0)
                crossed[((MAX(here, there) + grid->origin) / unit + (step[axis] < 0)) % extent] = true;
        }
    for (int64_t place = 0; place < extent; place++)
        if (!crossed[place])
            return (extent - place) % extent;
    return -1;
}

static bool fits(const struct csr *a, int32_t n, const struct offsets *offsets, struct strides strides, bool *crossed,
                 struct grid *grid)
{
    const int64_t nodes = node_of(grid, n - 1) + 1;
    if (strides.line < SHORTEST_LINE || MAX(strides.line, strides.plane) > nodes || strides.plane % strides.line != 0 ||
        (strides.plane > 0 && strides.plane < SHORTEST_LINE * strides.line))
        return false;
    int64_t step[2];
    for (int o = 0; o < offsets->count; o++)
        if (!steps_of(strides, offsets->value[o], step))
            return false;
    grid->extent[0] = strides.line;
    grid->extent[1] = strides.plane / strides.line;
    grid->origin = 0;
    for (int axis = 0; axis < 1 + (strides.plane > 0); axis++) {
        const int64_t seam = find_seam(a, n, grid, strides, axis, crossed);
        if (seam < 0)
            return false;
        grid->origin += seam * (axis ? strides.line : 1);
    }
    const int64_t last = nodes - 1 + grid->origin;
    if (strides.plane == 0)
        grid->extent[1] = last / strides.line + 1;
    grid->extent[2] = last / (grid->extent[0] * grid->extent[1]) + 1;
    return true;
}

/* The least offset above 1 is within one of the line, and the greatest within a line and one of the plane. */
static bool find_strides(const struct csr *a, int32_t n, const struct offsets *offsets, bool *crossed,
                         struct grid *grid)
{
    int64_t least = n, greatest = 0;
    for (int o = 0; o < offsets->count; o++) {
        least = offsets->value[o] > 1 ? MIN(least, offsets->value[o]) : least;
        greatest = MAX(greatest, offsets->value[o]);
    }
    for (int64_t line = least - 1; line <= least + 1 && greatest > 1; line++) {
        if (fits(a, n, offsets, (struct strides){line, 0}, crossed, grid))
            return true;
        for (int64_t lines = (greatest + 1) / MAX(line, 1), y = -1; y <= 1; y++)
            if (lines + y > 0 && fits(a, n, offsets, (struct strides){line, (lines + y) * line}, crossed, grid))
                return true;
    }
    return false;
}

bool find_grid(struct pool *scratch, const struct csr *a, int32_t n, struct grid *grid)
{
    bool *crossed = n > 0 ? TAKE(scratch, n, bool) : NULL;
    for (int32_t block = 1; block <= LARGEST_BLOCK && crossed; block++)
        for (int32_t shift = 0; shift < block; shift++) {
            struct offsets offsets = {0};
            *grid = (struct grid){.block = block, .shift = shift};
            if (sample_offsets(a, n, grid, &offsets) && find_strides(a, n, &offsets, crossed, grid))
                return true;
        }
    return false;
}

int32_t grid_boxes(const struct grid *grid, int32_t n, int32_t side, int32_t *part)
{
    int64_t cells[3], boxes[3];
    for (int d = 0; d < 3; d++) {
        cells[d] = MAX(1, grid->extent[d] - 1);
        boxes[d] = MAX(1, (cells[d] + side / 2) / side);
    }
    for (int32_t i = 0; i < n; i++) {
        int64_t place = node_of(grid, i) + grid->origin, box = 0, unit = 1;
        for (int d = 0; d < 3; d++) {
            box += unit * MIN(place % grid->extent[d] * boxes[d] / cells[d], boxes[d] - 1);
            unit *= boxes[d];
            place /= grid->extent[d];
        }
        part[i] = (int32_t)box;
    }
    return (int32_t)(boxes[0] * boxes[1] * boxes[2]);
}
