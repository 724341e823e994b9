/* The geometry of one segment, triangle or quadrilateral. Points in the plane have a third coordinate of zero. */
#ifndef COUPLING_FACET_H
#define COUPLING_FACET_H

#include <stdbool.h>

enum { MAX_CORNERS = 4 };

struct facet {
    int corners;
    double x[MAX_CORNERS][3];
};

static inline double dot3(const double a[3], const double b[3])
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void subtract3(const double a[3], const double b[3], double difference[3])
{
    for (int d = 0; d < 3; d++)
        difference[d] = a[d] - b[d];
}

static inline void cross3(const double a[3], const double b[3], double product[3])
{
    for (int d = 0; d < 3; d++)
        product[d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
}

/* The reference coordinates (s, t) of each corner. */
const double *facet_corner_place(int corners, int corner);

/* The shape functions at (s, t), zero past the last corner. */
void facet_shape(int corners, const double place[2], double shape[MAX_CORNERS]);

/* Their value, and their derivatives by s, by t and by both: taylor[corner][0 .. 3]. */
void facet_taylor(int corners, const double place[2], double taylor[MAX_CORNERS][MAX_CORNERS]);

/* Returns the length or area, and sets the unit normal. */
double facet_normal(const struct facet *facet, double normal[3]);

/* The longest edge. */
double facet_size(const struct facet *facet);

/* Whether it has an extent, and is convex with its corners in order. */
bool facet_is_proper(const struct facet *facet);

/* Whether it is a segment, a triangle or a parallelogram. */
bool facet_is_affine(const struct facet *facet);

/* The (s, t) of the point nearest to x on the facet's line or surface, which may lie outside the facet. */
void facet_locate(const struct facet *facet, const double x[3], double place[2]);

/* Returns the distance from x to the facet, and sets the shape functions of the nearest point. */
double facet_nearest(const struct facet *facet, const double x[3], double shape[MAX_CORNERS]);

#endif
