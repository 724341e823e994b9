#include "coupling/facet.h"

#include "base/context.h"

#include <math.h>

enum { MOST_NEWTON_STEPS = 40 };

/* Newton's method squares its error, so a step this short leaves only rounding. Gauss-Newton towards a point off the
 * surface does not, and goes on to rounding itself. */
static const double last_newton_step = 1e-8, rounding = 1e-14;

/* A middle node at the quarter point, as at a crack tip, is at the limit of folding. Mesh files round it by this much.
 */
static const double fold_margin = 1e-4;

/* A function of (s, t) and its derivatives, at one point. */
struct jet {
    double value, by_s, by_t;
};

/* a + factor b */
INLINE struct jet plus(struct jet a, double factor, struct jet b)
{
    return (struct jet){a.value + factor * b.value, a.by_s + factor * b.by_s, a.by_t + factor * b.by_t};
}

/* factor a b */
INLINE struct jet times(double factor, struct jet a, struct jet b)
{
    return (struct jet){factor * a.value * b.value, factor * (a.by_s * b.value + a.value * b.by_s),
                        factor * (a.by_t * b.value + a.value * b.by_t)};
}

INLINE void corner_functions(int corners, const double place[2], struct jet phi[4])
{
    const struct jet zero = {0, 0, 0}, s = {place[0], 1, 0}, t = corners > 2 ? (struct jet){place[1], 0, 1} : zero;
    const struct jet both = corners == 4 ? times(1, s, t) : zero;
    phi[1] = plus(s, -1, both);
    phi[2] = corners == 4 ? both : t;
    phi[3] = corners == 4 ? plus(t, -1, both) : zero;
    phi[0] = plus(plus((struct jet){1, 0, 0}, -1, t), -1, phi[1]);
}

/* Each further node gets a bubble. The earlier functions lose as much of it as makes them vanish at that node. */
static void add_bubbles(const struct facet *facet, struct jet phi[MAX_NODES])
{
    const int n = facet->corners;
    const struct jet linear[4] = {phi[0], phi[1], phi[2], phi[3]};
    for (int c = 0; c < edge_count(facet); c++) {
        const int next = c + 1 < n ? c + 1 : 0;
        phi[n + c] = times(4, linear[c], n == 4 ? plus(linear[next], 1, linear[(c + 2) % 4]) : linear[next]);
        phi[c] = plus(phi[c], -0.5, phi[n + c]);
        phi[next] = plus(phi[next], -0.5, phi[n + c]);
    }
    if (facet->nodes < MAX_NODES)
        return;
    phi[8] = times(16, linear[0], linear[2]);
    for (int a = 0; a < 8; a++)
        phi[a] = plus(phi[a], a < 4 ? 0.25 : -0.5, phi[8]);
}

INLINE void evaluate_nodes(const struct facet *facet, int corners, int nodes, struct facet_point *point)
{
    struct jet phi[MAX_NODES], x[3] = {{0, 0, 0}};
    corner_functions(corners, point->place, phi);
    if (nodes > corners)
        add_bubbles(facet, phi);
    point->shape[0] = phi[0].value;
    for (int a = 1; a < nodes; a++) {
        point->shape[a] = phi[a].value;
        for (int d = 0; d < 3; d++)
            x[d] = plus(x[d], facet->x[a][d] - facet->x[0][d], phi[a]);
    }
    for (int d = 0; d < 3; d++) {
        point->offset[d] = x[d].value;
        point->tangent[0][d] = x[d].by_s;
        point->tangent[1][d] = x[d].by_t;
    }
}

/* Fills the point from its place. The common shapes are spelled out so that the compiler unrolls them. */
static void evaluate(const struct facet *facet, struct facet_point *point)
{
    if (facet->nodes == 4)
        evaluate_nodes(facet, 4, 4, point);
    else if (facet->nodes == 3 && facet->corners == 3)
        evaluate_nodes(facet, 3, 3, point);
    else
        evaluate_nodes(facet, facet->corners, facet->nodes, point);
}

int facet_degree(const struct facet *facet)
{
    return 1 + (facet->corners == 4) + is_second_order(facet) + (facet->nodes == MAX_NODES);
}

void facet_node_place(const struct facet *facet, int node, double place[2])
{
    static const double places[3][MAX_NODES][2] = {
        {{0, 0}, {1, 0}, {0.5, 0}},
        {{0, 0}, {1, 0}, {0, 1}, {0.5, 0}, {0.5, 0.5}, {0, 0.5}},
        {{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0.5, 0}, {1, 0.5}, {0.5, 1}, {0, 0.5}, {0.5, 0.5}}};
    place[0] = places[facet->corners - 2][node][0];
    place[1] = places[facet->corners - 2][node][1];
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

static void chord_of(const struct facet *facet, int c, double chord[3])
{
    subtract3(facet->x[(c + 1) % facet->corners], facet->x[c], chord);
}

double facet_size(const struct facet *facet)
{
    double longest = 0, chord[3];
    for (int c = 0; c < facet->corners; c++) {
        chord_of(facet, c, chord);
        longest = MAX(longest, dot3(chord, chord));
    }
    return sqrt(longest);
}

double facet_bulge(const struct facet *facet)
{
    double farthest = 0;
    for (int a = facet->corners; a < facet->nodes; a++) {
        double place[2], miss[3] = {0};
        struct jet phi[4];
        facet_node_place(facet, a, place);
        corner_functions(facet->corners, place, phi);
        for (int c = 0; c < facet->corners; c++)
            for (int d = 0; d < 3; d++)
                miss[d] += phi[c].value * (facet->x[c][d] - facet->x[a][d]);
        farthest = MAX(farthest, dot3(miss, miss));
    }
    return sqrt(farthest);
}

double facet_distortion(const struct facet *facet)
{
    double twist[3] = {0};
    for (int d = 0; d < 3 && facet->corners == 4; d++)
        twist[d] = (facet->x[2][d] - facet->x[3][d]) - (facet->x[1][d] - facet->x[0][d]);
    return (sqrt(dot3(twist, twist)) + 4 * facet_bulge(facet)) / facet_size(facet);
}

/* Every edge advances along its chord, and at every node the surface faces the way of `normal`. */
static bool is_unfolded(const struct facet *facet, const double normal[3], double measure)
{
    bool unfolded = true;
    for (int c = 0; c < edge_count(facet); c++) {
        double chord[3], half[3];
        chord_of(facet, c, chord);
        subtract3(facet->x[facet->corners + c], facet->x[c], half);
        unfolded &= fabs(dot3(half, chord) / dot3(chord, chord) - 0.5) <= 0.25 + fold_margin;
    }
    for (int a = 0; a < facet->nodes && facet->corners > 2; a++) {
        struct facet_point point;
        double here[3];
        facet_node_place(facet, a, point.place);
        evaluate(facet, &point);
        cross3(point.tangent[0], point.tangent[1], here);
        unfolded &= dot3(here, normal) >= -8 * fold_margin * measure;
    }
    return unfolded;
}

bool facet_is_proper(const struct facet *facet)
{
    double normal[3], before[3], after[3], turn[3];
    const double measure = facet_normal(facet, normal), size = facet_size(facet);
    bool proper = isfinite(measure) && measure > (facet->corners == 2 ? 0 : rounding * size * size);
    for (int c = 0; c < facet->corners && facet->corners == 4; c++) {
        chord_of(facet, c, before);
        chord_of(facet, (c + 1) % 4, after);
        cross3(before, after, turn);
        proper &= dot3(turn, normal) >= -100 * rounding * measure;
    }
    return proper && (!is_second_order(facet) || is_unfolded(facet, normal, measure));
}

bool facet_contains(const struct facet *facet, const struct facet_point *point, double margin)
{
    const double s = point->place[0], t = point->place[1];
    return s >= -margin && t >= -margin && (facet->corners == 3 ? s + t : fmax(s, t)) <= 1 + margin;
}

/* The (ds, dt) for which ds a + dt b is nearest to `miss`; a segment has no b. False if the tangents are dependent. */
INLINE bool tangent_step(int corners, const double a[3], const double b[3], const double miss[3], double step[2])
{
    if (corners == 2) {
        step[0] = dot3(miss, a) / dot3(a, a);
        step[1] = 0;
        return isfinite(step[0]);
    }
    double normal[3], turned[3];
    cross3(a, b, normal);
    const double inverse = 1 / dot3(normal, normal);
    cross3(miss, b, turned);
    step[0] = dot3(turned, normal) * inverse;
    cross3(a, miss, turned);
    step[1] = dot3(turned, normal) * inverse;
    return isfinite(step[0] + step[1]);
}

static void facet_centre(const struct facet *facet, struct facet_point *point)
{
    point->place[0] = facet->corners == 3 ? 1.0 / 3 : 0.5;
    point->place[1] = facet->corners == 2 ? 0 : point->place[0];
    evaluate(facet, point);
}

/* Gauss-Newton from the point towards x, in its first `axes` coordinates. Returns whether it has converged. */
INLINE bool approach(const struct facet *facet, const double *x, int axes, struct facet_point *point)
{
    for (int n = 0; n < MOST_NEWTON_STEPS; n++) {
        double by_s[3] = {0}, by_t[3] = {0}, miss[3] = {0}, step[2];
        for (int d = 0; d < axes; d++) {
            by_s[d] = point->tangent[0][d];
            by_t[d] = point->tangent[1][d];
            miss[d] = (x[d] - facet->x[0][d]) - point->offset[d];
        }
        if (!tangent_step(facet->corners, by_s, by_t, miss, step))
            return false;
        const double length = fabs(step[0]) + fabs(step[1]);
        if (length < rounding / 10)
            return true;
        point->place[0] += step[0];
        point->place[1] += step[1];
        evaluate(facet, point);
        if (facet_degree(facet) == 1 || length < (axes == 2 ? last_newton_step : 10 * rounding))
            return true;
    }
    return false;
}

bool facet_point_over(const struct facet *facet, const double x[2], struct facet_point *point)
{
    facet_centre(facet, point);
    return approach(facet, x, 2, point);
}

bool facet_move_over(const struct facet *facet, const double x[2], struct facet_point *point)
{
    return (approach(facet, x, 2, point) && facet_contains(facet, point, 0)) || facet_point_over(facet, x, point);
}

static double distance_from(const struct facet *facet, const struct facet_point *point, const double x[3])
{
    double miss[3];
    subtract3(x, facet->x[0], miss);
    subtract3(miss, point->offset, miss);
    return sqrt(dot3(miss, miss));
}

/* The point of the edge after corner c that is nearest to x. */
static void nearest_on_edge(const struct facet *facet, int c, const double x[3], struct facet_point *point)
{
    const int ends[3] = {c, (c + 1) % facet->corners, facet->corners + c};
    struct facet edge = {.corners = 2, .nodes = 2 + is_second_order(facet)};
    for (int a = 0; a < edge.nodes; a++)
        for (int d = 0; d < 3; d++)
            edge.x[a][d] = facet->x[ends[a]][d];
    facet_centre(&edge, point);
    approach(&edge, x, 3, point);
    const double s = fmin(fmax(point->place[0], 0), 1);
    double from[2], to[2];
    facet_node_place(facet, ends[0], from);
    facet_node_place(facet, ends[1], to);
    for (int d = 0; d < 2; d++)
        point->place[d] = from[d] + s * (to[d] - from[d]);
    evaluate(facet, point);
}

double facet_nearest(const struct facet *facet, const double x[3], struct facet_point *point)
{
    facet_centre(facet, point);
    const bool converged = approach(facet, x, 3, point);
    double nearest = facet_contains(facet, point, 0) ? distance_from(facet, point, x) : INFINITY;
    if (converged && nearest < INFINITY)
        return nearest;
    for (int c = 0; c < edge_count(facet); c++) {
        struct facet_point on_edge;
        nearest_on_edge(facet, c, x, &on_edge);
        const double distance = distance_from(facet, &on_edge, x);
        if (distance < nearest) {
            nearest = distance;
            *point = on_edge;
        }
    }
    return nearest;
}
