#include "coupling/facet.h"

#include <math.h>
#include <string.h>

enum { MOST_NEWTON_STEPS = 30 };

const double *facet_corner_place(int corners, int corner)
{
    static const double square[MAX_CORNERS][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 1}};
    return square[corners == 3 && corner == 2 ? 3 : corner];
}

void facet_shape(int corners, const double place[2], double shape[MAX_CORNERS])
{
    const double s = place[0], t = corners > 2 ? place[1] : 0, both = corners == 4 ? s * t : 0;
    shape[0] = 1 - s - t + both;
    shape[1] = s - both;
    shape[2] = corners == 4 ? both : t;
    shape[3] = corners == 4 ? t - both : 0;
}

/* The functions are linear along each axis, so differences give the derivatives. */
void facet_taylor(int corners, const double place[2], double taylor[MAX_CORNERS][MAX_CORNERS])
{
    double at[MAX_CORNERS][MAX_CORNERS];
    for (int p = 0; p < MAX_CORNERS; p++)
        facet_shape(corners, (const double[]){place[0] + (p & 1), place[1] + (p >> 1)}, at[p]);
    for (int c = 0; c < MAX_CORNERS; c++) {
        taylor[c][0] = at[0][c];
        taylor[c][1] = at[1][c] - at[0][c];
        taylor[c][2] = at[2][c] - at[0][c];
        taylor[c][3] = at[3][c] - at[2][c] - taylor[c][1];
    }
}

double facet_normal(const struct facet *facet, double normal[3])
{
    double a[3], b[3] = {0, 0, 2};
    if (facet->corners == 2) {
        subtract3(facet->x[1], facet->x[0], a);
    } else {
        subtract3(facet->x[2], facet->x[0], a);
        subtract3(facet->x[facet->corners - 1], facet->x[1], b);
    }
    cross3(a, b, normal);
    const double length = sqrt(dot3(normal, normal));
    for (int d = 0; d < 3 && length > 0; d++)
        normal[d] /= length;
    return length / 2;
}

static void edge_of(const struct facet *facet, int c, double edge[3])
{
    subtract3(facet->x[(c + 1) % facet->corners], facet->x[c], edge);
}

double facet_size(const struct facet *facet)
{
    double longest = 0, edge[3];
    for (int c = 0; c < facet->corners; c++) {
        edge_of(facet, c, edge);
        longest = fmax(longest, dot3(edge, edge));
    }
    return sqrt(longest);
}

bool facet_is_proper(const struct facet *facet)
{
    double normal[3], before[3], after[3], turn[3];
    const double measure = facet_normal(facet, normal), size = facet_size(facet);
    bool proper = isfinite(measure) && measure > (facet->corners == 2 ? 0 : 1e-14 * size * size);
    for (int c = 0; c < facet->corners && facet->corners == 4; c++) {
        edge_of(facet, c, before);
        edge_of(facet, (c + 1) % 4, after);
        cross3(before, after, turn);
        proper &= dot3(turn, normal) >= -1e-12 * measure;
    }
    return proper;
}

bool facet_is_affine(const struct facet *facet)
{
    double along[3], back[3], twist[3];
    if (facet->corners < 4)
        return true;
    edge_of(facet, 0, along);
    subtract3(facet->x[2], facet->x[3], back);
    subtract3(along, back, twist);
    return dot3(twist, twist) <= 1e-18 * dot3(along, along);
}

/* The (ds, dt) for which ds a + dt b is nearest to `miss`; false if a and b are parallel. */
static bool plane_step(const double a[3], const double b[3], const double miss[3], double step[2])
{
    double normal[3], turned[3];
    cross3(a, b, normal);
    const double square = dot3(normal, normal);
    cross3(miss, b, turned);
    step[0] = dot3(turned, normal) / square;
    cross3(a, miss, turned);
    step[1] = dot3(turned, normal) / square;
    return square > 0;
}

/* Gauss-Newton on x(s, t) = x_0 + s along + t across + s t twist. */
void facet_locate(const struct facet *facet, const double x[3], double place[2])
{
    double along[3], across[3], twist[3] = {0}, target[3];
    subtract3(facet->x[1], facet->x[0], along);
    subtract3(facet->x[facet->corners - 1], facet->x[0], across);
    subtract3(x, facet->x[0], target);
    place[0] = place[1] = 0.5;
    if (facet->corners == 2) {
        place[0] = dot3(target, along) / dot3(along, along);
        place[1] = 0;
        return;
    }
    for (int d = 0; d < 3 && facet->corners == 4; d++)
        twist[d] = facet->x[2][d] - facet->x[3][d] - along[d];
    /* In the plane this is Newton's method, and a step leaves an error of ds dt twist. */
    const bool in_plane = facet->corners == 3 || (along[2] == 0 && across[2] == 0 && twist[2] == 0);
    const double warp = sqrt(dot3(twist, twist) / dot3(along, along));
    for (int n = 0; n < MOST_NEWTON_STEPS; n++) {
        double by_s[3], by_t[3], miss[3], step[2];
        for (int d = 0; d < 3; d++) {
            by_s[d] = along[d] + place[1] * twist[d];
            by_t[d] = across[d] + place[0] * twist[d];
            miss[d] = target[d] - place[0] * along[d] - place[1] * by_t[d];
        }
        if (!plane_step(by_s, by_t, miss, step))
            return;
        place[0] += step[0];
        place[1] += step[1];
        if (fabs(step[0] * step[1]) * warp < 1e-15 && (in_plane || fabs(step[0]) + fabs(step[1]) < 1e-13))
            return;
    }
}

static double distance_at(const struct facet *facet, const double shape[MAX_CORNERS], const double x[3])
{
    double miss[3] = {0};
    for (int c = 0; c < facet->corners; c++)
        for (int d = 0; d < 3; d++)
            miss[d] += shape[c] * (facet->x[c][d] - x[d]);
    return sqrt(dot3(miss, miss));
}

double facet_nearest(const struct facet *facet, const double x[3], double shape[MAX_CORNERS])
{
    double place[2], edge[3], from_corner[3], nearest = INFINITY;
    facet_locate(facet, x, place);
    facet_shape(facet->corners, place, shape);
    if (shape[0] >= 0 && shape[1] >= 0 && shape[2] >= 0 && shape[3] >= 0)
        return distance_at(facet, shape, x);
    for (int c = 0; c < facet->corners; c++) {
        edge_of(facet, c, edge);
        subtract3(x, facet->x[c], from_corner);
        const double s = fmin(fmax(dot3(from_corner, edge) / dot3(edge, edge), 0), 1);
        double on_edge[MAX_CORNERS] = {0};
        on_edge[c] = 1 - s;
        on_edge[(c + 1) % facet->corners] = s;
        const double distance = distance_at(facet, on_edge, x);
        if (distance < nearest) {
            nearest = distance;
            memcpy(shape, on_edge, sizeof on_edge);
        }
    }
    return nearest;
}
