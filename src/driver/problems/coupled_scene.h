/* -div(k grad u) = f on two bodies, each a mapped grid of bilinear or trilinear elements. The end of the first along
 * axis 0 touches the start of the second. */
#ifndef DRIVER_PROBLEMS_COUPLED_SCENE_H
#define DRIVER_PROBLEMS_COUPLED_SCENE_H

#include "driver/command.h"
#include "driver/problems/box.h"

struct node {
    int64_t id; /* ids first appear in ascending order, without gaps; a body's grid may meet itself or the other */
    bool fixed; /* at zero */
    double x[3];
};

struct scene {
    int dimension;
    int32_t cells[2][3], parts[2][3]; /* in the plane, 1 along the third axis */
    bool alike;                       /* all elements of a body have one shape */
    double angle;                     /* by which the first body has turned */
    const void *state;
    struct node (*node)(const struct scene *scene, int body, const int32_t p[3]);
    double (*coefficient)(const struct scene *scene, int body, const int32_t cell[3]);
    double (*source)(int body, const double x[3]);
    double (*exact)(const struct scene *scene, const double x[3]); /* may be NULL */
};

/* The nodes of these cells. */
struct box scene_nodes(const struct scene *scene, const struct box *cells);

/* Corner a of a cell lies at (a & 1, a >> 1 & 1, a >> 2). */
struct node scene_corner(const struct scene *scene, int body, const int32_t cell[3], int a);

/* Local. Adds this rank's subdomains, and makes the scene the problem's state. */
hybrid_status scene_load(struct job *job, struct scene *scene);

/* Local. Sets the coupled faces, and the exact solution, for the bodies as they lie now. */
hybrid_status scene_couple(struct job *job);

/* The `draw` of both commands. */
hybrid_status scene_draw(struct job *job, FILE *stream);

#endif
