/* hybrid disc: a disc of radius 1/2 turns in a ring, whose outer edge at radius 1 is held at zero. The disc carries the
 * source 8 X, where X runs along its own first axis. Axis 0 of both grids is the radius, and axis 1 the angle. */
#include "driver/problems/coupled.h"
#include "driver/problems/coupled_scene.h"

#include <math.h>

struct disc {
    struct scene scene;
    double turn;
};

static const struct flag flags[] = {{"cells", "AxB", "120x84", "cells around the disc, and around the ring"},
                                    {"sectors", "AxB", "5x6", "subdomains of the disc, and of the ring"},
                                    {"steps", "N", "4", "turns of the disc, each followed by a new solve"},
                                    {"turn", "DEGREES", "10", "angle of each turn"},
                                    {0}};

static struct node node_of(const struct scene *scene, int body, const int32_t p[3])
{
    const int32_t *cells = scene->cells[body];
    const int64_t spoke = p[1] % cells[1], in_disc = 1 + (int64_t)scene->cells[0][0] * scene->cells[0][1];
    const double radius = (body + (double)p[0] / cells[0]) / 2;
    const double angle = 2 * M_PI * (double)spoke / cells[1] + (body == 0 ? scene->angle : 0);
    const int64_t id = body == 1 ? in_disc + spoke * (cells[0] + 1) + p[0] : p[0] == 0 ? 0 : spoke * cells[0] + p[0];
    return (struct node){id, body == 1 && p[0] == cells[0], {radius * cos(angle), radius * sin(angle), 0}};
}

static double conductivity(const struct scene *scene, int body, const int32_t cell[3])
{
    (void)scene;
    (void)body;
    (void)cell;
    return 1;
}

static double source(int body, const double x[3])
{
    return body == 0 ? 8 * x[0] : 0;
}

static double exact(const struct scene *scene, const double x[3])
{
    const double own = x[0] * cos(scene->angle) + x[1] * sin(scene->angle), square = x[0] * x[0] + x[1] * x[1];
    return own * (square < 0.25 ? 7.0 / 16 - square : (1 / square - 1) / 16);
}

/* The matrices and the load stay as they are: only the surface moves. */
static hybrid_status turn(struct job *job, int32_t step)
{
    struct scene *scene = job->problem.state;
    scene->angle = step * ((const struct disc *)scene->state)->turn * M_PI / 180;
    return scene_couple(job);
}

static hybrid_status load(struct job *job)
{
    struct disc *disc = ZEROS(job->pool, 1, struct disc);
    int32_t around[2], sectors[2];
    TRY(job->ctx->status);
    TRY(flag_integers(job, "cells", 2, 6, 100000, around));
    TRY(flag_integers(job, "sectors", 2, 1, 100000, sectors));
    TRY(flag_integers(job, "steps", 1, 0, 1000000, &job->problem.steps));
    TRY(flag_reals(job, "turn", 1, -360, 360, &disc->turn));
    disc->scene = (struct scene){2, .state = disc, node_of, conductivity, source, exact};
    for (int body = 0; body < 2; body++) {
        memcpy(disc->scene.cells[body], (int32_t[]){around[body] / 6, around[body], 1}, sizeof disc->scene.cells[0]);
        memcpy(disc->scene.parts[body], (int32_t[]){1, MIN(sectors[body], around[body]), 1},
               sizeof disc->scene.parts[0]);
    }
    job->problem.update = turn;
    text_add(&job->problem.title, "Heat in a disc that turns in a ring, %d and %d cells around", around[0], around[1]);
    TRY(scene_load(job, &disc->scene));
    return scene_couple(job);
}

const struct command disc_command = {.name = "disc",
                                     .summary = "heat conduction in a disc that turns inside a ring",
                                     .flags = flags,
                                     .draws = true,
                                     .load = load,
                                     .draw = scene_draw};
