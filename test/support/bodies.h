/* Boxes that are meshed apart with bilinear or trilinear elements, and coupled where they touch. */
#ifndef SUPPORT_BODIES_H
#define SUPPORT_BODIES_H

#include "base/pool.h"

enum { MOST_BODIES = 4, BODY_IDS = 1000000 };

/* How the fixed values and the matrices reach the solver. */
enum fixing { REMOVED, IDENTITY_ROWS, HUGE_DIAGONAL };
enum body_form { AS_TRIPLETS, AS_ELEMENTS };

struct body {
    int32_t cells[3], parts[3]; /* no parts means one */
    double origin[3];
    double angle; /* its unknowns are in axes turned by this about z */
};

/* Unit squares or cubes. With one component, -div(k grad u) = source; with `dimension` of them,
 * elasticity with both Lame constants equal to k. */
struct assembly {
    int dimension, components, count;
    struct body bodies[MOST_BODIES];
    enum fixing fixing;
    enum body_form form;
    double source, slide; /* the last body's coupled face is moved by this along z, and wraps around */
    double (*coefficient)(const double x[3]);
    bool (*is_fixed)(const double x[3], int component);
    /* Gives the fixed values, and the flux on the outer boundary; zero if NULL. */
    double (*field)(const double x[3], int component, double gradient[3]);

    /* Set by assembly_add, from test_pool; the arrays are laid out as x. */
    int64_t length;
    int64_t *ids;
    double *b, *exact;
};

/* Gives the solver this rank's subdomains, which are dealt out in turn from the last rank down. */
hybrid_status assembly_add(struct assembly *assembly, hybrid_solver *solver);

/* Couples each two bodies that touch, the earlier as side 1. */
hybrid_status assembly_couple(const struct assembly *assembly, hybrid_solver *solver);

/* Collective. The largest nodal error, and the errors in L2 and H1. */
struct errors {
    double nodal, l2, h1;
};
struct errors assembly_errors(const struct assembly *assembly, const double *x);

#endif
