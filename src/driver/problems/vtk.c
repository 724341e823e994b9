#include "driver/problems/vtk.h"

#include "driver/problems/box.h"
#include "io/matrix_writer.h"

#include <strings.h>

/* One of the two formats: what stands before and after the values. */
struct dialect {
    void (*open)(FILE *stream, const struct picture *picture);
    void (*open_array)(FILE *stream, const char *name, int components);
    void (*open_cells)(FILE *stream, const struct picture *picture);
    const char *close_array, *close;
};

static struct box all_nodes(const struct picture *picture)
{
    return (struct box){{0, 0, 0}, {picture->cells[0] + 1, picture->cells[1] + 1, picture->cells[2] + 1}};
}

static void legacy_open(FILE *stream, const struct picture *picture)
{
    const struct box nodes = all_nodes(picture);
    const double *o = picture->origin, *h = picture->spacing;
    fprintf(stream,
            "# vtk DataFile Version 3.0\nhybrid solution\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS %d %d %d\n"
            "ORIGIN %.17g %.17g %.17g\nSPACING %.17g %.17g %.17g\nPOINT_DATA %lld\n",
            nodes.high[0], nodes.high[1], nodes.high[2], o[0], o[1], o[2], h[0], h[1], h[2],
            (long long)box_size(&nodes));
}

static void legacy_open_array(FILE *stream, const char *name, int components)
{
    if (components == 3)
        fprintf(stream, "VECTORS %s double\n", name);
    else
        fprintf(stream, "SCALARS %s double %d\nLOOKUP_TABLE default\n", name, components);
}

static void legacy_open_cells(FILE *stream, const struct picture *picture)
{
    const struct box cells = box_of(picture->cells);
    if (picture->coefficient || picture->subdomain)
        fprintf(stream, "CELL_DATA %lld\n", (long long)box_size(&cells));
}

static void xml_open(FILE *stream, const struct picture *picture)
{
    const int32_t *n = picture->cells;
    const double *o = picture->origin, *h = picture->spacing;
    fprintf(stream,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"ImageData\" version=\"0.1\">\n"
            "<ImageData WholeExtent=\"0 %d 0 %d 0 %d\" Origin=\"%.17g %.17g %.17g\" Spacing=\"%.17g %.17g %.17g\">\n"
            "<Piece Extent=\"0 %d 0 %d 0 %d\">\n<PointData %s=\"solution\">\n",
            n[0], n[1], n[2], o[0], o[1], o[2], h[0], h[1], h[2], n[0], n[1], n[2],
            picture->components == 3 ? "Vectors" : "Scalars");
}

static void xml_open_array(FILE *stream, const char *name, int components)
{
    fprintf(stream, "<DataArray type=\"Float64\" Name=\"%s\" NumberOfComponents=\"%d\" format=\"ascii\">\n", name,
            components);
}

static void xml_open_cells(FILE *stream, const struct picture *picture)
{
    (void)picture;
    fputs("</PointData>\n<CellData>\n", stream);
}

static const struct dialect legacy = {legacy_open, legacy_open_array, legacy_open_cells, "", ""};
static const struct dialect xml = {xml_open, xml_open_array, xml_open_cells, "</DataArray>\n",
                                   "</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n"};

/* Before any .gz */
static bool has_suffix(const char *path, const char *suffix)
{
    size_t end = strlen(path);
    end -= end >= 3 && strcasecmp(path + end - 3, ".gz") == 0 ? 3 : 0;
    return end >= strlen(suffix) && strncasecmp(path + end - strlen(suffix), suffix, strlen(suffix)) == 0;
}

hybrid_status vtk_check_name(struct context *ctx, const char *path, bool regular_grid)
{
    static const char *const others[] = {".vti", ".vtu", ".vtr", ".vts", ".vtp", ".vtm", ".pvtu", ".pvti", ".pvd"};
    for (int o = regular_grid ? 1 : 0; o < LENGTH(others); o++)
        if (has_suffix(path, others[o]))
            return fail(ctx, HYBRID_BAD_INPUT, "--vtk cannot write the format %s: end the name with .vtk%s", others[o],
                        regular_grid ? " or .vti" : "");
    return HYBRID_OK;
}

/* Walks over all nodes while the values of the free ones arrive. */
struct node_writer {
    FILE *stream;
    const struct problem *problem;
    struct box all, free;
    int32_t node[3];
    int component, components;
};

static void pass_fixed_nodes(struct node_writer *writer)
{
    const struct picture *picture = writer->problem->picture;
    for (; box_holds(&writer->all, writer->node); box_advance(&writer->all, writer->node)) {
        double value = 0;
        if (box_holds(&writer->free, writer->node) &&
            !(picture->prescribed && picture->prescribed(writer->problem->state, writer->node, &value)))
            return;
        write_reals(writer->stream, writer->components, 0, &value);
    }
}

static void write_node_value(void *user, double value)
{
    struct node_writer *writer = user;
    pass_fixed_nodes(writer);
    write_reals(writer->stream, 1, 1, &value);
    writer->component = (writer->component + 1) % writer->components;
    if (writer->component == 0)
        box_advance(&writer->all, writer->node);
}

static void write_solution(FILE *stream, const struct dialect *dialect, const struct problem *problem,
                           const struct ordering *ordering, int32_t rhs)
{
    const struct picture *picture = problem->picture;
    struct node_writer writer = {
        .stream = stream, .problem = problem, .all = all_nodes(picture), .components = picture->components};
    for (int d = 0; d < 3; d++) {
        writer.free.low[d] = picture->first[d];
        writer.free.high[d] = picture->last[d] + 1;
    }
    char name[32] = "solution";
    if (rhs > 0)
        snprintf(name, sizeof name, "solution_%d", rhs + 1);
    if (stream)
        dialect->open_array(stream, name, picture->components);
    ordering_stream(ordering, problem->x + rhs * problem->x_length, write_node_value, &writer);
    if (stream) {
        pass_fixed_nodes(&writer);
        fputs(dialect->close_array, stream);
    }
}

static void write_cell_field(FILE *stream, const struct dialect *dialect, const struct problem *problem,
                             const char *name, double (*field)(const void *state, const int32_t cell[3]))
{
    if (!field)
        return;
    const struct box cells = box_of(problem->picture->cells);
    dialect->open_array(stream, name, 1);
    FOR_EACH_POINT (cell, &cells) {
        const double value = field(problem->state, cell);
        write_reals(stream, 1, 1, &value);
    }
    fputs(dialect->close_array, stream);
}

void vtk_write(FILE *stream, const char *path, const struct problem *problem, const struct ordering *ordering)
{
    const struct dialect *dialect = has_suffix(path, ".vti") ? &xml : &legacy;
    if (stream)
        dialect->open(stream, problem->picture);
    for (int32_t rhs = 0; rhs < problem->rhs_count; rhs++)
        write_solution(stream, dialect, problem, ordering, rhs);
    if (!stream)
        return;
    dialect->open_cells(stream, problem->picture);
    write_cell_field(stream, dialect, problem, "coefficient", problem->picture->coefficient);
    write_cell_field(stream, dialect, problem, "subdomain", problem->picture->subdomain);
    fputs(dialect->close, stream);
}
