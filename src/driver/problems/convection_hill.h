/* wind . grad u = diffusivity * Laplacian u on [-10, 10]^2 with the wind (-y, x), after de Lima (2018). u is zero on
 * the boundary and sin(pi |y| / 10) on the slit from the centre down. Linear triangles, two a cell, stabilized by SUPG.
 */
#ifndef DRIVER_PROBLEMS_CONVECTION_HILL_H
#define DRIVER_PROBLEMS_CONVECTION_HILL_H

#include "base/context.h"

#include <math.h>

struct hill {
    int32_t cells; /* along each side; even */
    double diffusivity, speed;
    double time_step; /* 0 for the steady matrix K; otherwise the trapezoidal rule's M + time_step / 2 K */
};

struct hill_triangle {
    int32_t i[3], j[3];
    double stiffness[3][3], matrix[3][3];
    double test_integral[3]; /* of each stabilized test function */
    double wind[2];
};

static inline double hill_coordinate(const struct hill *hill, double i)
{
    return -10 + 20 * i / hill->cells;
}

/* The steady solution without diffusion, which also gives the prescribed values. */
static inline double hill_exact(const struct hill *hill, int32_t i, int32_t j)
{
    const double radius = hypot(hill_coordinate(hill, i), hill_coordinate(hill, j));
    return radius < 10 ? sin(M_PI * radius / 10) : 0;
}

/* The free nodes on the grid lines below j. */
static inline int64_t hill_unknowns_below(const struct hill *hill, int32_t j)
{
    const int64_t lines = MIN(MAX(j - 1, 0), hill->cells - 1);
    return lines * (hill->cells - 1) - MIN(lines, hill->cells / 2);
}

/* Free nodes count from 0 with i fastest; a prescribed one gives -1. */
static inline int64_t hill_id(const struct hill *hill, int32_t i, int32_t j)
{
    const int32_t half = hill->cells / 2;
    if (MIN(i, j) <= 0 || MAX(i, j) >= hill->cells || (i == half && j <= half))
        return -1;
    return hill_unknowns_below(hill, j) + i - 1 - (j <= half && i > half);
}

/* The lower right triangle of the cell (i, j), or its upper left one. */
static inline struct hill_triangle hill_triangle(const struct hill *hill, int32_t i, int32_t j, bool upper)
{
    static const double gradients[2][3][2] = {{{-1, 0}, {1, -1}, {0, 1}}, {{0, -1}, {1, 0}, {-1, 1}}};
    const double(*gradient)[2] = gradients[upper], h = 20.0 / hill->cells, area = h * h / 2;
    struct hill_triangle t = {.i = {i, i + 1, i + !upper}, .j = {j, j + upper, j + 1}};
    t.wind[0] = -hill->speed * hill_coordinate(hill, j + (upper ? 2 : 1) / 3.0);
    t.wind[1] = hill->speed * hill_coordinate(hill, i + (upper ? 1 : 2) / 3.0);
    const double speed = sqrt(t.wind[0] * t.wind[0] + t.wind[1] * t.wind[1]);
    const double tau = h / (2 * fmax(speed, 6 * hill->diffusivity / h));
    double slope[3];
    for (int a = 0; a < 3; a++)
        slope[a] = (t.wind[0] * gradient[a][0] + t.wind[1] * gradient[a][1]) / h;
    for (int a = 0; a < 3; a++) {
        t.test_integral[a] = area * (1.0 / 3 + tau * slope[a]);
        for (int c = 0; c < 3; c++) {
            const double mass = area * ((1 + (a == c)) / 12.0 + tau * slope[a] / 3);
            const double diffusion = (gradient[a][0] * gradient[c][0] + gradient[a][1] * gradient[c][1]) / 2;
            t.stiffness[a][c] = hill->diffusivity * diffusion + t.test_integral[a] * slope[c];
            t.matrix[a][c] = hill->time_step > 0 ? mass + hill->time_step / 2 * t.stiffness[a][c] : t.stiffness[a][c];
        }
    }
    return t;
}

/* What the prescribed nodes of a triangle put on the right-hand side of its node a. */
static inline double hill_load(const struct hill *hill, const struct hill_triangle *t, int a)
{
    double load = 0;
    for (int c = 0; c < 3; c++)
        if (hill_id(hill, t->i[c], t->j[c]) < 0)
            load -= t->stiffness[a][c] * hill_exact(hill, t->i[c], t->j[c]);
    return load;
}

#endif
