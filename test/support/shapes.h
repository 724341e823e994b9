/* Lagrange and serendipity elements, whose shape functions come from inverting a Vandermonde matrix. */
#ifndef SUPPORT_SHAPES_H
#define SUPPORT_SHAPES_H

enum { MOST_NODES = 27 };

/* In the plane or in space. */
enum shape { SIMPLEX, BRICK, QUADRATIC_SIMPLEX, SERENDIPITY_BRICK, QUADRATIC_BRICK };

/* The simplex is 1 >= r0 >= r1 >= r2 >= 0, so permuting the axes fills a brick. Its Gauss points are a brick's,
 * collapsed. There are three along each axis. */
struct reference_element {
    int nodes, points;
    int half_steps[MOST_NODES][3]; /* twice the coordinates of each node */
    double weight[MOST_NODES], value[MOST_NODES][MOST_NODES], slope[MOST_NODES][MOST_NODES][3]; /* [point][node] */
};

static inline int is_simplex(enum shape shape)
{
    return shape == SIMPLEX || shape == QUADRATIC_SIMPLEX;
}

void make_reference_element(int dimension, enum shape shape, struct reference_element *element);

#endif
