#include "driver/problems/coupled_scene.h"

#include "base/id_map.h"

#include <math.h>

enum { CORNERS = 8, LARGEST_PART = 50000000 };

/* For k = 1, with the Gauss points at which the source is taken. */
struct element {
    double matrix[CORNERS][CORNERS], shape[CORNERS][CORNERS], volume[CORNERS];
};

/* One subdomain as hybrid_add_elements takes it. */
struct mesh {
    struct id_map ids;
    int32_t count, *starts, *unknowns;
    double *values, *next_value, *b;
};

struct box scene_nodes(const struct scene *scene, const struct box *cells)
{
    struct box nodes = *cells;
    for (int d = 0; d < scene->dimension; d++)
        nodes.high[d]++;
    return nodes;
}

struct node scene_corner(const struct scene *scene, int body, const int32_t cell[3], int a)
{
    return scene->node(scene, body, (int32_t[]){cell[0] + (a & 1), cell[1] + (a >> 1 & 1), cell[2] + (a >> 2)});
}

/* The shape functions and their reference gradients at Gauss point q. */
static void shape_at(int dimension, int q, double shape[CORNERS], double slope[CORNERS][3])
{
    for (int a = 0; a < 1 << dimension; a++) {
        shape[a] = 1;
        for (int d = 0; d < dimension; d++)
            shape[a] *= 0.5 + (((a ^ q) >> d & 1) ? -0.5 : 0.5) / sqrt(3);
        for (int d = 0; d < 3; d++)
            slope[a][d] = d >= dimension ? 0
                                         : ((a >> d & 1) ? 1 : -1) * shape[a] /
                                               (0.5 + (((a ^ q) >> d & 1) ? -0.5 : 0.5) / sqrt(3));
    }
}

/* Turns reference gradients into those in space, and returns the Jacobian determinant. */
static double map_slopes(int dimension, const struct node *nodes, double slope[CORNERS][3])
{
    double j[3][3] = {{0}, {0}, {0, 0, dimension == 2}}, cofactor[3][3];
    for (int a = 0; a < 1 << dimension; a++)
        for (int e = 0; e < 9; e++)
            j[e / 3][e % 3] += nodes[a].x[e / 3] * slope[a][e % 3];
    for (int i = 0; i < 3; i++)
        for (int d = 0; d < 3; d++)
            cofactor[i][d] = j[(i + 1) % 3][(d + 1) % 3] * j[(i + 2) % 3][(d + 2) % 3] -
                             j[(i + 1) % 3][(d + 2) % 3] * j[(i + 2) % 3][(d + 1) % 3];
    const double determinant = j[0][0] * cofactor[0][0] + j[0][1] * cofactor[0][1] + j[0][2] * cofactor[0][2];
    for (int a = 0; a < 1 << dimension; a++) {
        const double s[3] = {slope[a][0], slope[a][1], slope[a][2]};
        for (int i = 0; i < 3; i++)
            slope[a][i] = (cofactor[i][0] * s[0] + cofactor[i][1] * s[1] + cofactor[i][2] * s[2]) / determinant;
    }
    return determinant;
}

static void integrate(int dimension, const struct node *nodes, struct element *element)
{
    const int corners = 1 << dimension;
    memset(element, 0, sizeof *element);
    for (int q = 0; q < corners; q++) {
        double slope[CORNERS][3];
        shape_at(dimension, q, element->shape[q], slope);
        element->volume[q] = map_slopes(dimension, nodes, slope) / corners;
        for (int a = 0; a < corners; a++)
            for (int b = 0; b < corners; b++)
                for (int d = 0; d < 3; d++)
                    element->matrix[a][b] += element->volume[q] * slope[a][d] * slope[b][d];
    }
}

/* Lists the element's distinct unknowns, and returns their number. place[a] is -1 for a fixed corner. */
static int list_unknowns(int corners, const struct node *nodes, struct mesh *mesh, int place[CORNERS])
{
    int32_t *unknowns = mesh->unknowns + mesh->starts[mesh->count];
    int size = 0;
    for (int a = 0; a < corners; a++) {
        place[a] = -1;
        if (nodes[a].fixed)
            continue;
        unknowns[size] = id_map_find(&mesh->ids, nodes[a].id);
        while (unknowns[++place[a]] != unknowns[size])
            ;
        size += place[a] == size;
    }
    return size;
}

static void add_element(const struct scene *scene, int body, const int32_t cell[3], struct element *element,
                        struct mesh *mesh)
{
    const int corners = 1 << scene->dimension;
    struct node nodes[CORNERS] = {0};
    int place[CORNERS];
    for (int a = 0; a < corners; a++)
        nodes[a] = scene_corner(scene, body, cell, a);
    if (mesh->count == 0 || !scene->alike)
        integrate(scene->dimension, nodes, element);
    const int size = list_unknowns(corners, nodes, mesh, place);
    const double k = scene->coefficient(scene, body, cell);
    for (int q = 0; q < corners; q++) {
        double x[3] = {0};
        for (int e = 0; e < 3 * corners; e++)
            x[e % 3] += element->shape[q][e / 3] * nodes[e / 3].x[e % 3];
        const double load = element->volume[q] * scene->source(body, x);
        for (int a = 0; a < corners; a++)
            if (place[a] >= 0)
                mesh->b[mesh->unknowns[mesh->starts[mesh->count] + place[a]]] += load * element->shape[q][a];
    }
    for (int a = 0; a < corners; a++)
        for (int b = 0; b < corners; b++)
            if (place[b] >= 0 && place[b] <= place[a])
                mesh->next_value[place[a] * (place[a] + 1) / 2 + place[b]] += k * element->matrix[a][b];
    mesh->next_value += size * (size + 1) / 2;
    mesh->starts[mesh->count + 1] = mesh->starts[mesh->count] + size;
    mesh->count++;
}

static hybrid_status add_subdomain(struct job *job, struct pool *scratch, int body, const struct box *cells)
{
    struct problem *problem = &job->problem;
    const struct scene *scene = problem->state;
    const struct box nodes = scene_nodes(scene, cells);
    const int64_t count = box_size(cells), corners = 1 << scene->dimension;
    struct mesh mesh = {.starts = ZEROS(scratch, count + 1, int32_t),
                        .unknowns = TAKE(scratch, count * corners, int32_t),
                        .values = ZEROS(scratch, count * corners * (corners + 1) / 2, double),
                        .b = problem->b + problem->b_length};
    id_map_create(scratch, box_size(&nodes), &mesh.ids);
    TRY(job->ctx->status);
    FOR_EACH_POINT (p, &nodes) {
        const struct node node = scene->node(scene, body, p);
        if (!node.fixed)
            id_map_add(&mesh.ids, node.id);
    }
    mesh.next_value = mesh.values;
    struct element element = {0};
    FOR_EACH_POINT (cell, cells)
        add_element(scene, body, cell, &element, &mesh);
    memcpy(problem->ids + problem->b_length, mesh.ids.ids, (size_t)mesh.ids.count * sizeof *mesh.ids.ids);
    problem->x_length = problem->b_length += mesh.ids.count;
    return relay(job, hybrid_add_elements(job->solver, mesh.ids.count, mesh.ids.ids, mesh.count, mesh.starts,
                                          mesh.unknowns, mesh.values, HYBRID_TRIANGLE));
}

/* The cells of this rank's subdomain number s of a body; false if it has fewer. */
static bool own_cells(const struct job *job, int body, int64_t s, struct box *cells)
{
    const struct scene *scene = job->problem.state;
    const struct share share = share_of_rank(scene->cells[body], scene->parts[body], job->ctx->rank, job->ctx->size);
    if (s < share.count)
        *cells = share_cells(&share, scene->cells[body], scene->parts[body], s);
    return s < share.count;
}

hybrid_status scene_load(struct job *job, struct scene *scene)
{
    struct problem *problem = &job->problem;
    struct box cells;
    int64_t most = 0;
    problem->state = scene;
    problem->rhs_count = 1;
    for (int body = 0; body < 2; body++)
        for (int64_t s = 0; own_cells(job, body, s, &cells); s++) {
            const struct box nodes = scene_nodes(scene, &cells);
            if (box_size(&nodes) > LARGEST_PART)
                return fail(job->ctx, HYBRID_BAD_INPUT, "a subdomain would have %lld nodes, and the limit is %d",
                            (long long)box_size(&nodes), LARGEST_PART);
            most += box_size(&nodes);
        }
    problem->b = ZEROS(job->pool, most, double);
    problem->ids = TAKE(job->pool, most, int64_t);
    problem->exact = scene->exact ? TAKE(job->pool, most, double) : NULL;
    struct pool scratch = {.ctx = job->ctx};
    for (int body = 0; body < 2; body++)
        for (int64_t s = 0; job->ctx->status == HYBRID_OK && own_cells(job, body, s, &cells); s++) {
            pool_rewind(&scratch);
            add_subdomain(job, &scratch, body, &cells);
        }
    pool_release(&scratch);
    return job->ctx->status;
}

/* Each facet gets nodes of its own, which is the simplest way to list them. */
static hybrid_status set_face(struct job *job, struct pool *scratch, int body)
{
    const struct scene *scene = job->problem.state;
    const int32_t corners = 2 * scene->dimension - 2, layer = body == 0 ? scene->cells[0][0] - 1 : 0;
    const int64_t most = (int64_t)scene->cells[body][1] * scene->cells[body][2] * corners;
    int32_t count = 0, *starts = TAKE(scratch, most + 1, int32_t), *nodes = TAKE(scratch, most, int32_t);
    int64_t *ids = TAKE(scratch, most, int64_t);
    double *x = TAKE(scratch, most * scene->dimension, double);
    TRY(job->ctx->status);
    struct box cells;
    for (int64_t s = 0; own_cells(job, body, s, &cells); s++)
        FOR_EACH_POINT (cell, &cells)
            for (int c = 0; c < corners && cell[0] == layer; c++, count++) {
                const struct node node = scene_corner(scene, body, cell, (body == 0) + (int[]){0, 2, 6, 4}[c]);
                nodes[count] = count;
                ids[count] = node.fixed ? -1 : node.id;
                copy_doubles(scene->dimension, node.x, x + (int64_t)count * scene->dimension);
            }
    for (int32_t f = 0; f <= count / corners; f++)
        starts[f] = f * corners;
    return relay(job, hybrid_set_surface(job->solver, 0, body + 1, scene->dimension, count, x, 1, ids, NULL,
                                         count / corners, starts, nodes, NULL, 0));
}

static hybrid_status set_exact(struct job *job, struct pool *scratch)
{
    const struct problem *problem = &job->problem;
    const struct scene *scene = problem->state;
    struct id_map ids;
    double *values = TAKE(scratch, problem->x_length, double);
    id_map_create(scratch, problem->x_length, &ids);
    TRY(job->ctx->status);
    struct box cells;
    for (int body = 0; body < 2; body++)
        for (int64_t s = 0; own_cells(job, body, s, &cells); s++) {
            const struct box nodes = scene_nodes(scene, &cells);
            FOR_EACH_POINT (p, &nodes) {
                const struct node node = scene->node(scene, body, p);
                if (!node.fixed)
                    values[id_map_add(&ids, node.id)] = scene->exact(scene, node.x);
            }
        }
    for (int64_t i = 0; i < problem->x_length; i++)
        problem->exact[i] = values[id_map_find(&ids, problem->ids[i])];
    return HYBRID_OK;
}

hybrid_status scene_couple(struct job *job)
{
    struct pool scratch = {.ctx = job->ctx};
    if (set_face(job, &scratch, 0) == HYBRID_OK && set_face(job, &scratch, 1) == HYBRID_OK && job->problem.exact)
        set_exact(job, &scratch);
    pool_release(&scratch);
    return job->ctx->status;
}
