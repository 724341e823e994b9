#include "coupling/separation.h"

#include "base/comm.h"

#include <math.h>

enum { MOST_ROUNDS = 50 };

/* The message shows three digits. */
static const double settled = 1e-5;

/* Of the coordinates: a distance that is only their rounding. */
static const double rounding = 1e-12;

/* Collective. Moves x to the nearest point of the surface, and returns how far that was. */
static double move_onto(struct context *ctx, const struct tiles *tiles, double x[3])
{
    double least = INFINITY, best[3] = {0};
    for (int32_t t = 0; t < tiles->count; t++) {
        const struct facet *facet = &tile_at(tiles, t)->facet;
        struct facet_point point;
        const double distance = facet_nearest(facet, x, &point);
        for (int d = 0; d < 3 && distance < least; d++)
            best[d] = facet->x[0][d] + point.offset[d];
        least = fmin(least, distance);
    }
    const double distance = comm_min(ctx, least);
    const bool mine = comm_min(ctx, least == distance ? ctx->rank : ctx->size) == ctx->rank;
    for (int d = 0; d < 3; d++)
        x[d] = mine ? best[d] : 0;
    comm_reduce(ctx, x, 3, MPI_DOUBLE, MPI_SUM);
    return distance;
}

/* Projects from one onto the other in turn, starting in the middle of the second. */
double separation(struct context *ctx, const struct tiles *one, const struct tiles *two)
{
    const double count = (double)comm_total(ctx, two->count);
    double x[3] = {0}, distance = INFINITY;
    for (int32_t t = 0; t < two->count; t++)
        for (int d = 0; d < 3; d++)
            x[d] += tile_at(two, t)->facet.x[0][d] / count;
    comm_reduce(ctx, x, 3, MPI_DOUBLE, MPI_SUM);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const double before = distance;
        move_onto(ctx, one, x);
        distance = move_onto(ctx, two, x);
        if (distance >= (1 - settled) * before)
            break;
    }
    return distance > rounding * sqrt(dot3(x, x)) ? distance : 0;
}
