/* The clipping is that of Sutherland and Hodgman, with borders that may bend. */
#include "coupling/outline.h"

#include <math.h>

/* A curved arc is searched for crossings in this many stretches. Two crossings in one stretch are missed. That moves
 * the line between two facets by under a hundredth of the bend, and changes an integral by the square of that. */
enum { STRETCHES = 16, MOST_ROOT_STEPS = 60 };

/* A point this near to an edge, over the edge's length, lies on it: a few roundings of the coordinates. */
static const double on_edge = 1e-14;

/* An edge of the window, which its chord continues at both ends. */
struct border {
    const struct outline *window;
    int edge;
    double chord[2], inverse; /* 1 / |chord|^2 */
    double bend[2];           /* along the chord and to its left, in lengths of the chord */
};

static double cross2(const double a[2], const double b[2])
{
    return a[0] * b[1] - a[1] * b[0];
}

static const double *end_of(const struct outline *outline, int v)
{
    return outline->arcs[v + 1 < outline->count ? v + 1 : 0].from;
}

static bool is_straight(const struct arc *arc)
{
    return arc->bend[0] == 0 && arc->bend[1] == 0;
}

void outline_of(const struct facet *facet, struct outline *outline)
{
    outline->count = facet->corners;
    for (int c = 0; c < facet->corners; c++) {
        const double *from = facet->x[c], *to = facet->x[(c + 1) % facet->corners];
        const double chord[2] = {to[0] - from[0], to[1] - from[1]};
        double bend[2] = {0, 0};
        for (int d = 0; d < 2 && is_second_order(facet); d++)
            bend[d] = facet->x[facet->corners + c][d] - from[d] - chord[d] / 2;
        const bool bent = fabs(cross2(chord, bend)) > on_edge * (chord[0] * chord[0] + chord[1] * chord[1]);
        outline->arcs[c] = (struct arc){{from[0], from[1]}, {bent ? bend[0] : 0, bent ? bend[1] : 0}};
    }
}

void outline_point(const struct outline *outline, int v, double u, double p[2], double slope[2])
{
    const struct arc *arc = &outline->arcs[v];
    const double *to = end_of(outline, v);
    for (int d = 0; d < 2; d++) {
        p[d] = (1 - u) * arc->from[d] + u * to[d] + 4 * u * (1 - u) * arc->bend[d];
        slope[d] = to[d] - arc->from[d] + (4 - 8 * u) * arc->bend[d];
    }
}

/* A fan of triangles, and between each arc and its chord two thirds of the parallelogram around it. */
double outline_area(const struct outline *outline)
{
    double area = 0;
    for (int v = 0; v < outline->count; v++) {
        const double *from = outline->arcs[v].from, *to = end_of(outline, v), *apex = outline->arcs[0].from;
        const double chord[2] = {to[0] - from[0], to[1] - from[1]}, ray[2] = {from[0] - apex[0], from[1] - apex[1]};
        area += cross2(ray, chord) / 2 + 2 * cross2(outline->arcs[v].bend, chord) / 3;
    }
    return area;
}

bool outline_is_straight(const struct outline *outline)
{
    bool straight = true;
    for (int v = 0; v < outline->count; v++)
        straight &= is_straight(&outline->arcs[v]);
    return straight;
}

static struct border border_of(const struct outline *window, int edge)
{
    const struct arc *arc = &window->arcs[edge];
    const double chord[2] = {end_of(window, edge)[0] - arc->from[0], end_of(window, edge)[1] - arc->from[1]};
    const double square = chord[0] * chord[0] + chord[1] * chord[1], inverse = square > 0 ? 1 / square : 0;
    return (struct border){
        window,
        edge,
        {chord[0], chord[1]},
        inverse,
        {(chord[0] * arc->bend[0] + chord[1] * arc->bend[1]) * inverse, cross2(chord, arc->bend) * inverse}};
}

/* The u at which the edge has come as far along its chord as p, from 0 to 1. */
static double abreast(const struct border *border, const double p[2])
{
    const double *from = border->window->arcs[border->edge].from;
    const double x = ((p[0] - from[0]) * border->chord[0] + (p[1] - from[1]) * border->chord[1]) * border->inverse;
    if (x <= 0 || x >= 1)
        return x > 0;
    const double speed = 1 + 4 * border->bend[0]; /* x = speed u - 4 bend u^2 */
    return 2 * x / (speed + sqrt(fmax(speed * speed - 16 * border->bend[0] * x, 0)));
}

/* How far the point u of arc v lies inside the border. */
static double depth_of(const struct border *border, const struct outline *outline, int v, double u)
{
    const double *from = border->window->arcs[border->edge].from;
    double p[2], slope[2];
    outline_point(outline, v, u, p, slope);
    const double beside = border->bend[1] != 0 ? abreast(border, p) : 0;
    const double depth = cross2(border->chord, (const double[]){p[0] - from[0], p[1] - from[1]}) * border->inverse -
                         4 * beside * (1 - beside) * border->bend[1];
    return fabs(depth) > on_edge ? depth : 0;
}

/* Where arc v crosses the border between u[0] and u[1], by regula falsi in its Illinois form. */
static double crossing(const struct border *border, const struct outline *outline, int v, double u[2], double depth[2])
{
    for (int n = 0; n < MOST_ROOT_STEPS && depth[0] != 0 && depth[1] != 0; n++) {
        const double next = u[0] + depth[0] / (depth[0] - depth[1]) * (u[1] - u[0]);
        const double there = depth_of(border, outline, v, next);
        const bool passed = (there < 0) != (depth[1] < 0);
        u[0] = passed ? u[1] : u[0];
        depth[0] = passed ? depth[1] : depth[0] / 2;
        u[1] = next;
        depth[1] = there;
    }
    return depth[0] == 0 ? u[0] : u[1];
}

/* Appends the part of arc v from u = a to b. With b = a, that starts a straight line to whatever follows. */
static void append_part(const struct outline *from, int v, double a, double b, struct outline *to)
{
    if (to->count == MAX_ARCS)
        return;
    struct arc *arc = &to->arcs[to->count++];
    double slope[2];
    outline_point(from, v, a, arc->from, slope);
    for (int d = 0; d < 2; d++)
        arc->bend[d] = (b - a) * (b - a) * from->arcs[v].bend[d];
}

/* Appends the parts of arc v that lie inside, and marks the points at which it leaves. */
static void keep_inside(const struct border *border, const struct outline *whole, int v, struct outline *kept,
                        bool leaves[MAX_ARCS])
{
    const int stretches = border->bend[1] == 0 && is_straight(&whole->arcs[v]) ? 1 : STRETCHES;
    double entry = 0, here = depth_of(border, whole, v, 0);
    for (int n = 1; n <= stretches; n++) {
        double u[2] = {(n - 1.0) / stretches, (double)n / stretches};
        const double there = depth_of(border, whole, v, u[1]);
        if (here < 0 && there >= 0)
            entry = crossing(border, whole, v, u, (double[]){here, there});
        if (here >= 0 && there < 0) {
            const double exit = crossing(border, whole, v, u, (double[]){here, there});
            if (exit > entry)
                append_part(whole, v, entry, exit, kept);
            append_part(whole, v, exit, exit, kept);
            leaves[kept->count - 1] = true;
        }
        here = there;
    }
    if (here >= 0 && entry < 1)
        append_part(whole, v, entry, 1, kept);
}

/* From where the outline leaves to where it returns: to the edge, along it, and on from it. */
static void follow_border(const struct border *border, const double exit[2], const double entry[2], struct outline *to)
{
    const double a = abreast(border, exit), b = abreast(border, entry);
    if (a == b)
        return;
    to->count -= a > 0 && a < 1; /* the exit is on the edge itself */
    append_part(border->window, border->edge, a, b, to);
    if (b == 0 || b == 1)
        append_part(border->window, border->edge, b, b, to);
}

static void cut(const struct border *border, struct outline *outline)
{
    struct outline kept;
    bool leaves[MAX_ARCS] = {false};
    kept.count = 0;
    for (int v = 0; v < outline->count; v++)
        keep_inside(border, outline, v, &kept, leaves);
    outline->count = 0;
    for (int v = 0; v < kept.count && outline->count < MAX_ARCS; v++) {
        outline->arcs[outline->count++] = kept.arcs[v];
        if (leaves[v] && border->bend[1] != 0)
            follow_border(border, kept.arcs[v].from, end_of(&kept, v), outline);
    }
}

void outline_clip(struct outline *outline, const struct outline *window)
{
    for (int edge = 0; edge < window->count && outline->count > 0; edge++) {
        const struct border border = border_of(window, edge);
        cut(&border, outline);
    }
}
