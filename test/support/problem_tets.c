#include "support/problem_tets.h"

#include "base/lists.h"

#include <math.h>

static const double DEFAULT_GRADING = 3, BALL_RADIUS = 0.17;

static double centre_of(const struct tet_mesh *mesh, int32_t cell, int axis)
{
    double sum = 0;
    for (int a = 0; a < 4; a++)
        sum += mesh->position[mesh->cell[cell][a]][axis];
    return sum / 4;
}

/* There is a ball in the middle of each octant. */
static double coefficient_of(const struct tets *tets, const struct tet_mesh *mesh, int32_t cell)
{
    double distance = 0;
    for (int d = 0; d < 3; d++)
        distance = hypot(distance, fmod(centre_of(mesh, cell, d), 0.5) - 0.25);
    return tets->contrast != 0 && distance < BALL_RADIUS ? tets->contrast : 1;
}

/* The energy density between component p of a shape function with gradient u, and component q of one with gradient v.
 */
static double energy_density(double poisson, const double u[3], int p, const double v[3], int q)
{
    const double laplace = u[0] * v[0] + u[1] * v[1] + u[2] * v[2];
    if (poisson == 0)
        return laplace;
    const double mu = 1 / (2 + 2 * poisson), lambda = 2 * mu * poisson / (1 - 2 * poisson);
    return lambda * (u[p] * v[q]) + mu * (u[q] * v[p] + (p == q ? laplace : 0));
}

struct builder {
    const struct tets *tets;
    struct tet_problem *problem;
    int32_t held; /* the nodes before this one have no unknowns */
    int32_t *row; /* the first local unknown of each node in the present subdomain, or -1 */
};

static void number_unknowns(const struct builder *builder, int32_t count, const struct keyed *cells,
                            struct neumann_matrix *local)
{
    const struct tet_mesh *mesh = &builder->problem->mesh;
    const int m = builder->problem->components;
    memset(builder->row, -1, (size_t)mesh->node_count * sizeof *builder->row);
    *local = (struct neumann_matrix){.unknowns = TAKE(test_pool, m * MIN(4 * count, mesh->node_count), int32_t)};
    for (int32_t corner = 0; corner < 4 * count; corner++) {
        const int32_t node = mesh->cell[cells[corner / 4].value][corner % 4];
        if (node < builder->held || builder->row[node] >= 0)
            continue;
        builder->row[node] = local->n;
        for (int p = 0; p < m; p++)
            local->unknowns[local->n++] = m * (node - builder->held) + p;
    }
    local->load = ZEROS(test_pool, local->n, double);
}

/* Appends the cell to the elements and to the entries, whose values are the elements' own. */
static void add_cell(const struct builder *builder, int32_t cell, struct elements *elements, struct triplets *entries,
                     double *load)
{
    const struct tet_mesh *mesh = &builder->problem->mesh;
    const int m = builder->problem->components;
    double gradient[4][3];
    const double volume = tet_gradients(mesh, cell, gradient);
    const double weight = volume * coefficient_of(builder->tets, mesh, cell);
    int32_t end = elements->start[elements->count];
    for (int i = 0; i < 4 * m; i++) {
        const int32_t row = builder->row[mesh->cell[cell][i / m]];
        if (row < 0)
            continue;
        elements->unknown[end++] = row + i % m;
        load[row + i % m] += i % m == m - 1 ? volume / 4 : 0;
        for (int j = 0; j < 4 * m; j++) {
            const int32_t column = builder->row[mesh->cell[cell][j / m]];
            const double density =
                energy_density(builder->tets->poisson, gradient[i / m], i % m, gradient[j / m], j % m);
            if (column >= 0)
                triplets_add(entries, row + i % m, column + j % m, weight * density);
        }
    }
    elements->start[++elements->count] = end;
}

static void build_subdomain(const struct builder *builder, int part, int32_t count, const struct keyed *cells)
{
    struct neumann_matrix *local = &builder->problem->neumann.subdomains[part];
    struct elements *elements = &builder->problem->elements[part];
    const int64_t width = 4 * (int64_t)builder->problem->components;
    struct triplets entries;
    struct csr a;
    number_unknowns(builder, count, cells, local);
    CHECK_OK(triplets_create(test_pool, width * width * count, &entries));
    *elements = (struct elements){.start = ZEROS(test_pool, count + 1, int32_t),
                                  .unknown = TAKE(test_pool, width * count, int32_t),
                                  .value = entries.value};
    for (int32_t c = 0; c < count; c++)
        add_cell(builder, cells[c].value, elements, &entries, local->load);
    CHECK_OK(csr_from_triplets(test_pool, local->n, local->n, false, &entries, NULL, &a));
    local->starts = a.start;
    local->columns = a.column;
    local->values = a.value;
}

/* Recursive coordinate bisection of the cells into the subdomains from `first` on. */
static void build_subdomains(const struct builder *builder, int first, int parts, int axis, int32_t count,
                             struct keyed *cells)
{
    if (parts == 1) {
        build_subdomain(builder, first, count, cells);
        return;
    }
    for (int32_t c = 0; c < count; c++)
        cells[c].key = (int64_t)ldexp(centre_of(&builder->problem->mesh, cells[c].value, axis), 60);
    sort_keyed(count, cells);
    const int left = parts / 2;
    const int32_t middle = (int32_t)((int64_t)count * left / parts);
    build_subdomains(builder, first, left, (axis + 1) % 3, middle, cells);
    build_subdomains(builder, first + left, parts - left, (axis + 1) % 3, count - middle, cells + middle);
}

/* The unknowns of a node stay together. */
static struct problem runs_of_rows(const struct problem *whole, int components)
{
    struct problem rows = {whole->size, whole->count,
                           .subdomains = TAKE(test_pool, whole->count, struct neumann_matrix)};
    int32_t *unknowns = TAKE(test_pool, whole->size, int32_t);
    double *load = problem_load(whole);
    for (int32_t u = 0; u < whole->size; u++)
        unknowns[u] = u;
    for (int32_t part = 0, first = 0; part < rows.count; part++) {
        const int32_t end = components * (whole->size / components * (part + 1) / rows.count);
        rows.subdomains[part] = (struct neumann_matrix){end - first, unknowns + first, .load = load + first};
        first = end;
    }
    return rows;
}

struct tet_problem problem_of_tets(const struct tets *tets)
{
    const struct tet_mesh mesh =
        tet_mesh_create(tets->size, tets->grading ? tets->grading : DEFAULT_GRADING, tets->seed);
    const int parts = tets->parts ? tets->parts : test_ctx->size;
    struct tet_problem problem = {mesh, tets->poisson > 0 ? 3 : 1, .elements = TAKE(test_pool, parts, struct elements)};
    struct builder builder = {tets, &problem, .row = TAKE(test_pool, mesh.node_count, int32_t)};
    while (!tets->floating && mesh.position[builder.held][0] == 0)
        builder.held++;
    problem.position = mesh.position + builder.held;
    problem.neumann = (struct problem){problem.components * (mesh.node_count - builder.held), parts,
                                       .subdomains = TAKE(test_pool, parts, struct neumann_matrix)};
    struct keyed *cells = TAKE(test_pool, mesh.cell_count, struct keyed);
    for (int32_t c = 0; c < mesh.cell_count; c++)
        cells[c].value = c;
    build_subdomains(&builder, 0, parts, 0, mesh.cell_count, cells);
    problem.matrix = problem_matrix(&problem.neumann);
    problem.rows = runs_of_rows(&problem.neumann, problem.components);
    return problem;
}

const struct problem *tet_layout(const struct tet_problem *problem, enum tet_form form)
{
    return form == TET_ROWS ? &problem->rows : &problem->neumann;
}

static hybrid_status add_rows(const struct tet_problem *problem, int32_t part, hybrid_solver *solver)
{
    const struct csr *a = &problem->matrix;
    const struct neumann_matrix *run = &problem->rows.subdomains[part];
    const int32_t *start = a->start + run->unknowns[0];
    int32_t *own_start = TAKE(test_pool, run->n + 1, int32_t);
    int64_t *column_ids = TAKE(test_pool, start[run->n] - start[0], int64_t);
    for (int32_t i = 0; i <= run->n; i++)
        own_start[i] = start[i] - start[0];
    for (int32_t e = 0; e < own_start[run->n]; e++)
        column_ids[e] = problem->rows.first_id + a->column[start[0] + e] * (1 + problem->rows.id_step);
    return hybrid_add_rows(solver, run->n, problem_ids(&problem->rows, part), own_start, column_ids,
                           a->value + start[0], 0);
}

static hybrid_status add_elements(const struct tet_problem *problem, int32_t part, hybrid_solver *solver)
{
    const struct elements *elements = &problem->elements[part];
    return hybrid_add_elements(solver, problem->neumann.subdomains[part].n, problem_ids(&problem->neumann, part),
                               elements->count, elements->start, elements->unknown, elements->value, 0);
}

hybrid_solver *tet_solver(const struct tet_problem *problem, enum tet_form form, const char *options)
{
    if (form == TET_NEUMANN)
        return problem_solver(&problem->neumann, options);
    hybrid_solver *solver = problem_solver(&(struct problem){0}, options);
    for (int32_t part = 0; part < problem->neumann.count; part++)
        if (problem_holds(tet_layout(problem, form), part))
            CHECK_DONE(solver, (form == TET_ROWS ? add_rows : add_elements)(problem, part, solver));
    return solver;
}

void tet_set_coordinates(const struct tet_problem *problem, enum tet_form form, hybrid_solver *solver)
{
    const struct problem *layout = tet_layout(problem, form);
    CHECK(problem->components == 3);
    for (int32_t part = 0, here = 0; part < layout->count; part++) {
        const struct neumann_matrix *local = &layout->subdomains[part];
        if (!problem_holds(layout, part))
            continue;
        double *coordinates = TAKE(test_pool, local->n, double);
        for (int32_t i = 0; i < local->n; i++)
            coordinates[i] = problem->position[local->unknowns[i] / 3][local->unknowns[i] % 3];
        CHECK_DONE(solver, hybrid_set_coordinates(solver, here++, 3, coordinates));
    }
}
