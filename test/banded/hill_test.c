/* The three methods on the elements of the hill problem, with one or two unknowns a node. Ranks: 1 2 5 */
#include "banded/band_order.h"
#include "base/comm.h"
#include "driver/problems/convection_hill.h"
#include "support/check.h"

#include <lapacke.h>

struct mesh {
    struct hill hill;
    int components;
    bool symmetric; /* the symmetric part of each element, as its lower triangle */
    bool penalty;   /* one more element puts 1e30 on the diagonal of unknown 0 */

    int32_t n, count, *start, *unknowns;
    int64_t *ids;
    double *values, *b, *x;
};

static double solution(const struct mesh *mesh, int32_t u)
{
    return (u + 1.0) / mesh->n;
}

/* Rows are mixed by a matrix without a diagonal, which only nodal blocks can undo. */
static double entry(const struct mesh *mesh, const struct hill_triangle *t, int row, int column)
{
    const int m = mesh->components, a = row / m, c = column / m;
    if (mesh->symmetric)
        return t->matrix[a][c] + t->matrix[c][a];
    return m == 1 ? t->matrix[a][c] : row % m != column % m ? (1 + row % m) * t->matrix[a][c] : 0;
}

static double *add_triangle(struct mesh *mesh, const struct hill_triangle *t, double *value)
{
    const int m = mesh->components;
    int32_t *unknown = mesh->unknowns + mesh->start[mesh->count];
    int kept[6], size = 0;
    for (int a = 0; a < 3 * m; a++)
        if (hill_id(&mesh->hill, t->i[a / m], t->j[a / m]) >= 0) {
            unknown[size] = (int32_t)hill_id(&mesh->hill, t->i[a / m], t->j[a / m]) * m + a % m;
            kept[size++] = a;
        }
    for (int a = 0; a < size; a++)
        for (int c = 0; c < size; c++) {
            mesh->b[unknown[a]] += entry(mesh, t, kept[a], kept[c]) * solution(mesh, unknown[c]);
            if (c <= a || !mesh->symmetric)
                *value++ = entry(mesh, t, kept[a], kept[c]);
        }
    mesh->start[mesh->count + 1] = mesh->start[mesh->count] + size;
    mesh->count += size > 0;
    return value;
}

/* Every rank lists all unknowns, and takes its share of the elements. */
static void build(struct mesh *mesh, int rank, int ranks)
{
    const int32_t cells = mesh->hill.cells, total = 2 * cells * cells;
    mesh->n = (int32_t)hill_unknowns_below(&mesh->hill, cells) * mesh->components;
    mesh->count = 0;
    mesh->start = ZEROS(test_pool, total + 2, int32_t);
    mesh->unknowns = ZEROS(test_pool, 6 * total, int32_t);
    mesh->ids = TAKE(test_pool, mesh->n, int64_t);
    mesh->b = ZEROS(test_pool, mesh->n, double);
    mesh->x = ZEROS(test_pool, mesh->n, double);
    double *value = mesh->values = TAKE(test_pool, 36 * total, double);
    for (int32_t u = 0; u < mesh->n; u++)
        mesh->ids[u] = u + ((int64_t)1 << 40);
    for (int32_t e = total * rank / ranks; e < total * (rank + 1) / ranks; e++) {
        const struct hill_triangle t = hill_triangle(&mesh->hill, e / 2 % cells, e / 2 / cells, e % 2);
        value = add_triangle(mesh, &t, value);
    }
    if (mesh->penalty && rank == ranks - 1) {
        mesh->start[mesh->count + 1] = mesh->start[mesh->count] + 1;
        mesh->count++;
        mesh->b[0] += (*value = 1e30) * solution(mesh, 0);
    }
}

static hybrid_status give(hybrid_solver *solver, const struct mesh *mesh, const char *options)
{
    TRY(hybrid_set_options(solver, options));
    return hybrid_add_elements(solver, mesh->n, mesh->ids, mesh->count, mesh->start, mesh->unknowns, mesh->values,
                               mesh->symmetric ? HYBRID_TRIANGLE : 0);
}

static double solve_and_check(hybrid_solver *solver, const struct mesh *mesh)
{
    double iterations = 0;
    CHECK_DONE(solver, hybrid_solve(solver, 1, mesh->b, mesh->x));
    for (int32_t u = 0; u < mesh->n; u++)
        CHECK_NEAR(mesh->x[u], solution(mesh, u), 1e-6);
    CHECK(hybrid_get_stat(solver, "iterations", &iterations) == HYBRID_OK);
    return iterations;
}

/* Then solves again with a stronger wind. */
static double iterations_of(struct mesh mesh, const char *options)
{
    hybrid_solver *solver = NULL;
    test_note("%s", options);
    build(&mesh, test_ctx->rank, test_ctx->size);
    CHECK_OK(hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, give(solver, &mesh, options));
    const double iterations = solve_and_check(solver, &mesh);
    mesh.hill.speed *= 1.1;
    build(&mesh, test_ctx->rank, test_ctx->size);
    CHECK_DONE(solver, hybrid_update_values(solver, 0, mesh.values));
    solve_and_check(solver, &mesh);
    hybrid_destroy(&solver);
    return iterations;
}

static void generator_reproduces_a_plane(void)
{
    const struct hill hill = {8, 0.3, 1, 0};
    double residual[9][9] = {0};
    for (int e = 0; e < 128; e++) {
        const struct hill_triangle t = hill_triangle(&hill, e / 2 % 8, e / 16, e % 2);
        for (int a = 0; a < 3; a++) {
            CHECK_NEAR(t.stiffness[a][0] + t.stiffness[a][1] + t.stiffness[a][2], 0, 1e-12);
            residual[t.i[a]][t.j[a]] += t.test_integral[a] * (2 * t.wind[0] - 3 * t.wind[1]);
            for (int c = 0; c < 3; c++)
                residual[t.i[a]][t.j[a]] -=
                    t.stiffness[a][c] * (1 + 2 * hill_coordinate(&hill, t.i[c]) - 3 * hill_coordinate(&hill, t.j[c]));
        }
    }
    for (int node = 0; node < 49; node++)
        CHECK_NEAR(residual[1 + node / 7][1 + node % 7], 0, 1e-11);
}

static struct csr assemble(const struct mesh *mesh)
{
    struct triplets entries;
    struct csr a;
    const double *value = mesh->values;
    CHECK_OK(triplets_create(test_pool, (int64_t)9 * mesh->count, &entries));
    for (int32_t e = 0; e < mesh->count; e++)
        for (int32_t i = mesh->start[e]; i < mesh->start[e + 1]; i++)
            for (int32_t j = mesh->start[e]; j < mesh->start[e + 1]; j++)
                triplets_add(&entries, mesh->unknowns[i], mesh->unknowns[j], *value++);
    CHECK_OK(csr_from_triplets(test_pool, mesh->n, mesh->n, false, &entries, NULL, &a));
    return a;
}

static double norm(int32_t n, const double *x)
{
    double square = 0;
    for (int32_t i = 0; i < n; i++)
        square += x[i] * x[i];
    return sqrt(square);
}

/* The elements that touch the rows first .. end, and their other unknowns below and above. */
static void count_elements_and_ghosts(const struct mesh *mesh, int32_t first, int32_t end, int counts[3])
{
    bool *reached = ZEROS(test_pool, mesh->n, bool);
    for (int32_t e = 0; e < mesh->count; e++) {
        bool touches = false;
        for (int32_t i = mesh->start[e]; i < mesh->start[e + 1]; i++)
            touches |= mesh->unknowns[i] >= first && mesh->unknowns[i] < end;
        counts[0] += touches;
        for (int32_t i = mesh->start[e]; i < mesh->start[e + 1]; i++)
            reached[mesh->unknowns[i]] |= touches;
    }
    for (int32_t u = 0; u < mesh->n; u++)
        counts[u < first ? 1 : 2] += reached[u] && (u < first || u >= end);
}

static void matrix_and_its_four_parts(void)
{
    struct mesh mesh = {.hill = {32, 1e-8, 1, 0}, .components = 1};
    struct chain chain;
    build(&mesh, 0, 1);
    const struct csr a = assemble(&mesh);
    CHECK(a.rows == 945 && csr_entries(&a) == 6307);
    CHECK_NEAR(norm(csr_entries(&a), a.value), 217.0575664, 1e-7);
    CHECK_NEAR(norm(mesh.n, mesh.b), 15.78419024026, 1e-11);

    CHECK_OK(chain_create(test_pool, &(struct plan){.node_size = 1}, &a, mesh.ids, 4, &chain));
    CHECK(!chain.reordered && chain.bandwidth == 32);
    CHECK(memcmp(chain.first, (int32_t[]){0, 243, 477, 707, 945}, 5 * sizeof(int32_t)) == 0);
    const int expected[4][3] = {{580, 0, 31}, {560, 31, 32}, {540, 31, 32}, {554, 32, 0}};
    for (int p = 0; p < 4; p++) {
        int found[3] = {0};
        count_elements_and_ghosts(&mesh, chain.first[p], chain.first[p + 1], found);
        CHECK(memcmp(found, expected[p], sizeof found) == 0);
    }
}

/* Dense, by rows: x = A(first .. end, first .. end)^-1 x on k columns. */
static void solve_block(const double *a, int32_t n, int32_t first, int32_t end, int k, double *x)
{
    const int32_t m = end - first;
    double *block = TAKE(test_pool, m * m, double);
    for (int64_t i = 0; i < m; i++)
        copy_doubles(m, a + (first + i) * n + first, block + i * m);
    CHECK(LAPACKE_dgesv(LAPACK_ROW_MAJOR, m, k, block, m, TAKE(test_pool, m, int), x + (int64_t)first * k, k) == 0);
}

enum { TIP = 32 };

/* Truncated SPIKE with corner tips, from the whole spikes S = D^-1 A. `stored` is retrieved from those, and `solved` by
 * a second solve with each part. */
static void dense_spike(const double *a, int32_t n, const int32_t first[5], const double *b, double *stored,
                        double *solved)
{
    double *s = COPY(test_pool, a, n * n, double), *g = COPY(test_pool, b, n, double);
    for (int p = 0; p < 4; p++) {
        solve_block(a, n, first[p], first[p + 1], n, s);
        solve_block(a, n, first[p], first[p + 1], 1, g);
    }
    double *tips = COPY(test_pool, g, n, double);
    for (int p = 1; p < 4; p++)
        solve_block(s, n, first[p] - TIP, first[p] + TIP, 1, tips);
    for (int p = 0; p < 4; p++) {
        for (int32_t i = first[p]; i < first[p + 1]; i++) {
            stored[i] = g[i];
            solved[i] = b[i];
            for (int32_t j = 0; j < n; j++) {
                const double x = j < first[p] || j >= first[p + 1] ? tips[j] : 0;
                stored[i] -= s[i * n + j] * x;
                solved[i] -= a[i * n + j] * x;
            }
        }
        solve_block(a, n, first[p], first[p + 1], 1, solved);
    }
}

/* One iteration gives M^-1 b times some number. */
static void spike_is_both_forms_of_retrieval(void)
{
    struct mesh whole = {.hill = {32, 1e-8, 1, 0}, .components = 1}, mesh = whole;
    build(&whole, 0, 1);
    build(&mesh, test_ctx->rank, test_ctx->size);
    const int32_t n = whole.n;
    const struct csr sparse = assemble(&whole);
    double *a = ZEROS(test_pool, n * n, double), *stored = TAKE(test_pool, n, double);
    csr_add_to_dense(&sparse, n, a);
    dense_spike(a, n, (int32_t[]){0, 243, 477, 707, 945}, whole.b, stored, whole.x);
    hybrid_solver *solver = NULL;
    CHECK_OK(hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, give(solver, &mesh,
                            "--method spike --subdomains 4 --tips corner --tip-size 32 "
                            "--ordering natural --spike truncated --max-iterations 1"));
    CHECK_CALL(solver, hybrid_solve(solver, 1, mesh.b, mesh.x), HYBRID_NOT_CONVERGED, "after 1 iter");
    const double factor = norm(n, stored) / norm(n, mesh.x);
    for (int32_t u = 0; u < n; u++) {
        CHECK_NEAR(whole.x[u], stored[u], 1e-12);
        CHECK_NEAR(factor * mesh.x[u], stored[u], 1e-12);
    }
    CHECK_DONE(solver, hybrid_set_options(solver, "--spike exact --tol 1e-13"));
    CHECK(solve_and_check(solver, &mesh) == 1);
    hybrid_destroy(&solver);
}

/* Only a correct product, by elements or by rows, leads to the solution in one pass of these lengths. */
static void every_method_finds_the_solution(void)
{
    const struct mesh mesh = {.hill = {16, 1e-8, 1, 0}, .components = 1};
    CHECK_RANGE(iterations_of(mesh, "--method element --sweep diagonal"), 120, 150);
    CHECK_RANGE(iterations_of(mesh, "--method element --sweep lu-one-pass --subdomains 5 --threads 2"), 20, 60);
    CHECK_RANGE(iterations_of(mesh, "--method element"), 10, 35);
    CHECK_RANGE(iterations_of(mesh, "--method ilu --reuse analysis"), 2, 8);
    CHECK(iterations_of(mesh, "--method spike --tol 1e-13") == 1);
}

static void nodal_blocks_undo_a_mixing(void)
{
    const char *const sweeps[] = {"diagonal", "lu", "lu-one-pass", "gauss-seidel"};
    struct mesh mesh = {.hill = {8, 1e-8, 1, 0.5}};
    char options[128];
    for (int s = 0; s < LENGTH(sweeps); s++) {
        double iterations[3];
        for (mesh.components = 1; mesh.components <= 2; mesh.components++) {
            snprintf(options, sizeof options, "--method element --sweep %s --node-size %d", sweeps[s], mesh.components);
            iterations[mesh.components] = iterations_of(mesh, options);
        }
        CHECK_NEAR(iterations[2], iterations[1], 2);
    }
    hybrid_solver *solver = NULL;
    mesh.components = 2;
    build(&mesh, test_ctx->rank, test_ctx->size);
    CHECK_OK(hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, give(solver, &mesh, "--method element"));
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_SINGULAR, "--node-size");
    hybrid_destroy(&solver);
}

static void triangles_and_penalties(void)
{
    struct mesh mesh = {.hill = {8, 1, 1, 0.5}, .components = 1, .symmetric = true, .penalty = true};
    CHECK_RANGE(iterations_of(mesh, "--method element --krylov cg"), 3, 15);
    mesh.symmetric = false;
    CHECK_RANGE(iterations_of(mesh, "--method element"), 3, 15);
    CHECK_RANGE(iterations_of(mesh, "--method ilu"), 1, 15);
    CHECK(iterations_of(mesh, "--method spike --subdomains 3") == 1);
}

/* u' + 2 u = 0 from u = 1, by one prediction and one correction of the trapezoidal rule with a step of 0.1. */
static void one_time_step(void)
{
    hybrid_solver *solver = NULL;
    const double matrix = 1 + 0.05 * 2, predicted = 1 + 0.05 * -2, b = -2 * predicted;
    double rate = 0;
    CHECK_OK(hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, hybrid_set_options(solver, "--method element"));
    if (test_ctx->rank == 0)
        CHECK_DONE(solver,
                   hybrid_add_elements(solver, 1, (int64_t[]){0}, 1, (int32_t[]){0, 1}, (int32_t[]){0}, &matrix, 0));
    CHECK_DONE(solver, hybrid_solve(solver, 1, &b, &rate));
    CHECK_NEAR(comm_sum(test_ctx, rate), -18.0 / 11, 1e-12);
    CHECK_NEAR(predicted + 0.05 * comm_sum(test_ctx, rate), 9.0 / 11, 1e-12);
    hybrid_destroy(&solver);
}

static hybrid_status run_scenario(void *data)
{
    const struct mesh *mesh = data;
    hybrid_solver *solver = NULL;
    TRY(hybrid_create(MPI_COMM_WORLD, &solver));
    give(solver, mesh, "--method element --node-size 2 --subdomains 4 --threads 1");
    const hybrid_status status = hybrid_solve(solver, 1, mesh->b, mesh->x);
    hybrid_destroy(&solver);
    return status;
}

static void allocation_failures(void)
{
    if (skipped_above(2))
        return;
    struct mesh mesh = {.hill = {4, 1e-8, 1, 0.5}, .components = 2};
    build(&mesh, test_ctx->rank, test_ctx->size);
    check_allocation_failures(run_scenario, &mesh, test_ctx->size - 1, 1);
}

TEST_MAIN(generator_reproduces_a_plane, matrix_and_its_four_parts, spike_is_both_forms_of_retrieval,
          every_method_finds_the_solution, nodal_blocks_undo_a_mixing, triangles_and_penalties, one_time_step,
          allocation_failures)
