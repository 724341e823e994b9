/* hybrid boxes: layered Darcy flow through two boxes, one after the other along x, with u = 0 on x = 0. */
#include "driver/problems/coupled.h"
#include "driver/problems/coupled_scene.h"

#include <math.h>

struct boxes {
    struct scene scene;
    int32_t layers;
    double length, contrast;
    bool joined;
};

static const struct flag flags[] = {{"cells", "AxB", "12x18", "cells across the first box, and across the second"},
                                    {"length", "L", "1", "length of each box; the cross-section is a unit square"},
                                    {"layers", "N", "6", "layers along y"},
                                    {"contrast", "K", "1e4", "permeability of every second layer"},
                                    {"parts", "AxBxC", "2x2x2", "subdomains of the first box"},
                                    {"second-parts", "AxBxC", "2x3x3", "subdomains of the second box"},
                                    {"joined", NULL, NULL, "matching meshes share their nodes, and nothing is coupled"},
                                    {0}};

static struct node node_of(const struct scene *scene, int body, const int32_t p[3])
{
    const struct boxes *boxes = scene->state;
    const int32_t *cells = scene->cells[body], *first = scene->cells[0];
    const int64_t line = p[1] + (int64_t)(cells[1] + 1) * p[2], own = cells[0] + !boxes->joined;
    const int64_t before = (int64_t)(first[0] + 1) * (first[1] + 1) * (first[2] + 1);
    struct node node = {
        line * (first[0] + 1) + p[0] + (int64_t)body * first[0],
        body == 0 && p[0] == 0,
        {boxes->length * (body + (double)p[0] / cells[0]), (double)p[1] / cells[1], (double)p[2] / cells[2]}};
    if (body == 1 && p[0] >= boxes->joined)
        node.id = before + line * own + p[0] - boxes->joined;
    return node;
}

static double permeability(const struct scene *scene, int body, const int32_t cell[3])
{
    const struct boxes *boxes = scene->state;
    return (2 * (int64_t)cell[1] + 1) * boxes->layers / (2 * (int64_t)scene->cells[body][1]) % 2 ? boxes->contrast : 1;
}

static double unit_source(int body, const double x[3])
{
    (void)body;
    (void)x;
    return 1;
}

/* Of a box whose other sides are 1; not measured. */
static const double least_length = 1e-6, greatest_length = 1e4;

static hybrid_status read_flags(const struct job *job, struct boxes *boxes)
{
    struct scene *scene = &boxes->scene;
    int32_t across[2];
    TRY(flag_integers(job, "cells", 2, 1, 10000, across));
    TRY(flag_reals(job, "length", 1, least_length, greatest_length, &boxes->length));
    TRY(flag_integers(job, "layers", 1, 1, 10000, &boxes->layers));
    TRY(flag_reals(job, "contrast", 1, SMALLEST_FACTOR, LARGEST_FACTOR, &boxes->contrast));
    boxes->joined = flag_given(job, "joined");
    if (boxes->joined && across[0] != across[1])
        return fail(job->ctx, HYBRID_BAD_INPUT, "--joined needs matching meshes, such as --cells %dx%d", across[1],
                    across[1]);
    for (int body = 0; body < 2; body++) {
        TRY(flag_integers(job, body ? "second-parts" : "parts", 3, 1, 10000, scene->parts[body]));
        for (int d = 0; d < 3; d++) {
            scene->cells[body][d] = d > 0 ? across[body] : (int32_t)fmax(round(boxes->length * across[body]), 1);
            scene->parts[body][d] = MIN(scene->parts[body][d], scene->cells[body][d]);
        }
    }
    return HYBRID_OK;
}

static hybrid_status load(struct job *job)
{
    struct boxes *boxes = ZEROS(job->pool, 1, struct boxes);
    TRY(job->ctx->status);
    boxes->scene = (struct scene){3, .alike = true, .state = boxes, node_of, permeability, unit_source, NULL};
    TRY(read_flags(job, boxes));
    text_add(&job->problem.title, "Darcy flow through two %s boxes, %d and %d cells across",
             boxes->joined ? "joined" : "coupled", boxes->scene.cells[0][1], boxes->scene.cells[1][1]);
    TRY(scene_load(job, &boxes->scene));
    return boxes->joined ? HYBRID_OK : scene_couple(job);
}

const struct command boxes_command = {.name = "boxes",
                                      .summary = "flow through two layered boxes whose meshes do not match",
                                      .flags = flags,
                                      .draws = true,
                                      .load = load,
                                      .draw = scene_draw};
