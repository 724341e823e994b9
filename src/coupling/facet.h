/* The geometry of one segment, triangle or quadrilateral, of first or second order. Points in the plane have a third
 * coordinate of zero. */
#ifndef COUPLING_FACET_H
#define COUPLING_FACET_H

#include <stdbool.h>

enum { MAX_NODES = 9 };

/* The corners come first, in order around it. Then come the middle of the edge after each corner, and the centre. */
struct facet {
    int corners, nodes;
    double x[MAX_NODES][3];
};

/* A point of a facet, or of its continuation. */
struct facet_point {
    double place[2]; /* the reference coordinates (s, t), each from 0 to 1 */
    double shape[MAX_NODES];
    double offset[3];     /* from node 0 */
    double tangent[2][3]; /* the derivatives by s and by t */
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

static inline bool is_second_order(const struct facet *facet)
{
    return facet->nodes > facet->corners;
}

static inline int edge_count(const struct facet *facet)
{
    return facet->corners == 2 ? 1 : facet->corners;
}

/* The total degree of the shape functions. */
int facet_degree(const struct facet *facet);

/* The reference coordinates of a node. */
void facet_node_place(const struct facet *facet, int node, double place[2]);

/* Returns the length or area between the corners, and sets the unit normal. */
double facet_normal(const struct facet *facet, double normal[3]);

/* The longest distance between two corners of an edge. */
double facet_size(const struct facet *facet);

/* How far a node lies, at most, from where the corners alone would put it. */
double facet_bulge(const struct facet *facet);

/* How far it is from an affine image of its reference shape, over its size. */
double facet_distortion(const struct facet *facet);

/* Whether it has an extent, is convex with its corners in order, and does not fold. */
bool facet_is_proper(const struct facet *facet);

/* Whether the point lies on the facet, or within `margin` of it in reference coordinates. */
bool facet_contains(const struct facet *facet, const struct facet_point *point, double margin);

/* Finds the point whose first two coordinates are `x`. False if there is none, which can happen only outside. */
bool facet_point_over(const struct facet *facet, const double x[2], struct facet_point *point);

/* The same, starting from a point that has been found before. */
bool facet_move_over(const struct facet *facet, const double x[2], struct facet_point *point);

/* Finds the point of the facet that is nearest to x, and returns its distance. */
double facet_nearest(const struct facet *facet, const double x[3], struct facet_point *point);

#endif
