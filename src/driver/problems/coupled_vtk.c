/* Two bodies as an unstructured grid in VTK's legacy format, whose points are numbered by id. */
#include "driver/ordering.h"
#include "driver/problems/coupled_scene.h"
#include "io/matrix_writer.h"

enum { VTK_QUAD = 9, VTK_HEXAHEDRON = 12 };

/* Visits each node once, by ascending id. */
struct walk {
    const struct scene *scene;
    FILE *stream;
    int body;
    int32_t p[3];
    int64_t visited;
};

static bool next_node(struct walk *walk, struct node *node)
{
    for (; walk->body < 2; walk->body++, memset(walk->p, 0, sizeof walk->p)) {
        const struct box cells = box_of(walk->scene->cells[walk->body]), nodes = scene_nodes(walk->scene, &cells);
        for (; box_holds(&nodes, walk->p); box_advance(&nodes, walk->p)) {
            *node = walk->scene->node(walk->scene, walk->body, walk->p);
            if (node->id == walk->visited) {
                walk->visited++;
                return true;
            }
        }
    }
    return false;
}

/* Writes the zeros of the fixed nodes, up to and including the next free one. */
static void write_value(void *state, double value)
{
    struct walk *walk = state;
    for (struct node node = {.fixed = true}; node.fixed && next_node(walk, &node);)
        write_reals(walk->stream, 1, 1, node.fixed ? &(double){0} : &value);
}

static int64_t write_points(const struct scene *scene, FILE *stream)
{
    struct node node;
    struct walk walk = {.scene = scene};
    while (next_node(&walk, &node))
        ;
    fprintf(stream,
            "# vtk DataFile Version 3.0\nhybrid solution\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS %lld double\n",
            (long long)walk.visited);
    for (walk = (struct walk){.scene = scene}; next_node(&walk, &node);)
        fprintf(stream, "%.17g %.17g %.17g\n", node.x[0], node.x[1], node.x[2]);
    return walk.visited;
}

enum cell_list { CORNER_LIST, TYPE_LIST, COEFFICIENT_LIST, SUBDOMAIN_LIST };

static void write_cells(const struct scene *scene, enum cell_list list, FILE *stream)
{
    const struct box first_parts = box_of(scene->parts[0]);
    for (int body = 0; body < 2; body++) {
        const struct box cells = box_of(scene->cells[body]);
        FOR_EACH_POINT (cell, &cells) {
            const int64_t part = part_of_cell(scene->cells[body], scene->parts[body], cell);
            const double values[] = {1 << scene->dimension, scene->dimension == 2 ? VTK_QUAD : VTK_HEXAHEDRON,
                                     scene->coefficient(scene, body, cell),
                                     (double)(part + body * box_size(&first_parts))};
            fprintf(stream, "%.17g", values[list]);
            for (int c = 0; c < 1 << scene->dimension && list == CORNER_LIST; c++)
                fprintf(stream, " %lld", (long long)scene_corner(scene, body, cell, c ^ (c >> 1 & 1)).id);
            fputc('\n', stream);
        }
    }
}

hybrid_status scene_draw(struct job *job, FILE *stream)
{
    const struct scene *scene = job->problem.state;
    const struct box first = box_of(scene->cells[0]), second = box_of(scene->cells[1]);
    const long long cells = box_size(&first) + box_size(&second);
    struct ordering ordering;
    TRY(ordering_create(job->pool, job->problem.x_length, job->problem.ids, &ordering));
    if (stream) {
        const long long points = write_points(scene, stream);
        fprintf(stream, "CELLS %lld %lld\n", cells, cells * (1 + (1 << scene->dimension)));
        write_cells(scene, CORNER_LIST, stream);
        fprintf(stream, "CELL_TYPES %lld\n", cells);
        write_cells(scene, TYPE_LIST, stream);
        fprintf(stream, "CELL_DATA %lld\nSCALARS coefficient double 1\nLOOKUP_TABLE default\n", cells);
        write_cells(scene, COEFFICIENT_LIST, stream);
        fputs("SCALARS subdomain double 1\nLOOKUP_TABLE default\n", stream);
        write_cells(scene, SUBDOMAIN_LIST, stream);
        fprintf(stream, "POINT_DATA %lld\nSCALARS solution double 1\nLOOKUP_TABLE default\n", points);
    }
    struct walk walk = {.scene = scene, .stream = stream};
    ordering_stream(&ordering, job->problem.x, write_value, &walk);
    if (stream)
        write_value(&walk, 0);
    return HYBRID_OK;
}
