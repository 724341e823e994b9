/* Regions of the plane that are bounded by parabolic arcs, as facets are when seen along an axis. */
#ifndef COUPLING_OUTLINE_H
#define COUPLING_OUTLINE_H

#include "coupling/facet.h"

/* Cutting a quadrilateral by another leaves 8 arcs if they are straight, and rarely twice as many if not. */
enum { MAX_ARCS = 48 };

/* It ends where the next begins: p(u) = (1 - u) from + u to + 4 u (1 - u) bend. */
struct arc {
    double from[2], bend[2];
};

struct outline {
    int count;
    struct arc arcs[MAX_ARCS];
};

/* Of a triangle or quadrilateral, in its first two coordinates. */
void outline_of(const struct facet *facet, struct outline *outline);

/* Sets p(u) of arc v, and its derivative. */
void outline_point(const struct outline *outline, int v, double u, double p[2], double slope[2]);

/* Negative if it runs clockwise. */
double outline_area(const struct outline *outline);

bool outline_is_straight(const struct outline *outline);

/* Keeps the part inside `window`, which is a facet's outline and runs anticlockwise. Several pieces stay joined by arcs
 * that enclose no area. */
void outline_clip(struct outline *outline, const struct outline *window);

#endif
