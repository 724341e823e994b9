/* Linear constraints, against a dense solve with Lagrange multipliers.
 * Ranks: 1 2 5 */
#include "base/comm.h"
#include "base/random.h"
#include "support/check.h"

#include <lapacke.h>
#include <math.h>

enum { SIDE = 9, N = SIDE * SIDE, PARTS = 4, MOST_ROWS = 24, WIDTH = 3, ORDER = N + MOST_ROWS };
enum form { WHOLE, TRIANGLE, ELEMENTS, ROWS, FORMS };

/* Springs on a grid. Each constraint has WIDTH masters, all of a lower node number, so chains occur and cycles do not.
 */
struct model {
    enum form form;
    uint64_t values, seed;
    double unit, wind,
        penalty; /* every eleventh node is fixed, if the penalty is not 0; by an identity row if it is 1 */
    int32_t rows, node[MOST_ROWS], master[MOST_ROWS][WIDTH];
    double weight[MOST_ROWS][WIDTH], offset[MOST_ROWS];

    int32_t length, listed[PARTS * N]; /* the node of each entry of x */
    double k[N][N], b[N], x[2 * PARTS * N];
};

static int64_t id_of(int32_t node)
{
    return ((int64_t)1 << 33) + (int64_t)(node * 37 % N) * 1500;
}

static bool is_fixed(const struct model *model, int32_t node)
{
    return model->penalty != 0 && node % 11 == 0;
}

static void draw_constraints(struct model *model, uint64_t seed)
{
    model->rows = MOST_ROWS;
    for (int32_t r = 0; r < MOST_ROWS; r++) {
        model->node[r] = 8 + 3 * r + (int32_t)(hash64(seed++) % 3);
        model->offset[r] = r % 2 ? random_signed(seed++) : 0;
        for (int e = 0; e < WIDTH; e++) {
            model->master[r][e] = (int32_t)(hash64(seed++) % (uint64_t)model->node[r]);
            model->weight[r][e] = 0.4 + 0.5 * random_signed(seed++);
        }
    }
}

/* Spring e joins node e / 2 with the next along x or y, and ties both weakly to the ground. */
static bool spring(const struct model *model, int32_t e, int32_t ends[2], double matrix[2][2])
{
    ends[0] = e / 2;
    ends[1] = ends[0] + (e % 2 ? SIDE : 1);
    const double stiffness = model->unit * (2 + random_signed(1000 * model->values + (uint64_t)e));
    for (int i = 0; i < 2; i++) {
        const bool lone = is_fixed(model, ends[i]) && model->penalty == 1;
        matrix[i][i] = lone ? 1 : is_fixed(model, ends[i]) ? model->penalty * model->unit : 1.01 * stiffness;
        matrix[i][1 - i] = lone ? 0 : -stiffness * (1 + (i - 0.5) * model->wind);
    }
    return ends[1] < N && (e % 2 || ends[1] % SIDE != 0);
}

static int part_of(int32_t node)
{
    return (node % SIDE >= SIDE / 2) + 2 * (node / SIDE >= SIDE / 2);
}

static void assemble(struct model *model)
{
    int32_t ends[2];
    double matrix[2][2];
    memset(model->k, 0, sizeof model->k);
    for (int32_t e = 0; e < 2 * N; e++)
        for (int v = 0; v < 4 && spring(model, e, ends, matrix); v++)
            model->k[ends[v / 2]][ends[v % 2]] += matrix[v / 2][v % 2];
    for (int32_t u = 0; u < N; u++)
        model->b[u] = random_signed((uint64_t)u + 77) * (is_fixed(model, u) ? model->k[u][u] : model->unit);
}

static hybrid_status give_rows(struct model *model, int part, int32_t updated, hybrid_solver *solver)
{
    int32_t n = 0, starts[N + 1] = {0};
    int64_t ids[N], columns[5 * N];
    double values[5 * N];
    for (int32_t u = 0; u < N; u++) {
        if (part_of(u) != part)
            continue;
        model->listed[model->length++] = u;
        ids[n++] = id_of(u);
        starts[n] = starts[n - 1];
        for (int32_t v = 0; v < N; v++)
            if (model->k[u][v] != 0) {
                columns[starts[n]] = id_of(v);
                values[starts[n]++] = model->k[u][v];
            }
    }
    return updated >= 0 ? hybrid_update_values(solver, updated, values)
                        : hybrid_add_rows(solver, n, ids, starts, columns, values, 0);
}

static hybrid_status give_springs(struct model *model, int part, int32_t updated, hybrid_solver *solver)
{
    int32_t n = 0, count = 0, springs = 0, local[N] = {0}, ends[2];
    int32_t rows[8 * N], columns[8 * N], starts[2 * N + 1] = {0}, unknowns[4 * N];
    int64_t ids[N];
    double values[8 * N], matrix[2][2];
    for (int32_t e = 0; e < 2 * N; e++) {
        if (!spring(model, e, ends, matrix) || part_of(ends[0]) != part)
            continue;
        for (int i = 0; i < 2; i++) {
            if (local[ends[i]] == 0) {
                model->listed[model->length++] = ends[i];
                ids[n] = id_of(ends[i]);
                local[ends[i]] = ++n;
            }
            unknowns[2 * springs + i] = local[ends[i]] - 1;
        }
        for (int v = 0; v < 4; v++) {
            rows[count] = MAX(local[ends[v / 2]], model->form == TRIANGLE ? local[ends[v % 2]] : 0) - 1;
            columns[count] = MIN(local[ends[v % 2]], model->form == TRIANGLE ? local[ends[v / 2]] : N) - 1;
            values[count] = matrix[v / 2][v % 2];
            count += v != 1 || model->form != TRIANGLE;
        }
        springs++;
        starts[springs] = 2 * springs;
    }
    if (updated >= 0)
        return hybrid_update_values(solver, updated, values);
    if (model->form == ELEMENTS)
        return hybrid_add_elements(solver, n, ids, springs, starts, unknowns, values, 0);
    return hybrid_add_triplets(solver, n, ids, count, rows, columns, values,
                               model->form == TRIANGLE ? HYBRID_TRIANGLE : 0);
}

/* On five ranks, rank 0 has constraints and no subdomain. */
static hybrid_status give_matrix(struct model *model, bool update, hybrid_solver *solver)
{
    assemble(model);
    model->length = 0;
    for (int part = 0, i = 0; part < PARTS; part++)
        if ((part + 1) % test_ctx->size == test_ctx->rank)
            TRY((model->form == ROWS ? give_rows : give_springs)(model, part, update ? i++ : -1, solver));
    return HYBRID_OK;
}

/* Every fourth row is given on all ranks. */
static hybrid_status give_constraints(const struct model *model, hybrid_solver *solver)
{
    int32_t n = 0, starts[MOST_ROWS + 1] = {1};
    int64_t ids[MOST_ROWS], masters[MOST_ROWS][WIDTH];
    double weights[MOST_ROWS][WIDTH], offsets[MOST_ROWS];
    for (int32_t r = 0; r < model->rows; r++) {
        if (r % 4 != 3 && r % test_ctx->size != test_ctx->rank)
            continue;
        for (int e = 0; e < WIDTH; e++) {
            masters[n][e] = id_of(model->master[r][e]);
            weights[n][e] = model->weight[r][e];
        }
        ids[n] = id_of(model->node[r]);
        offsets[n++] = model->offset[r];
        starts[n] = 1 + n * WIDTH;
    }
    return hybrid_set_constraints(solver, n, ids, starts, masters[0], weights[0], offsets, HYBRID_ONE_BASED);
}

/* K x + G^T lambda = factor b and G x = c. A fixed node keeps its own row, and has no constraint. */
static void solve_dense(const struct model *model, double factor, double x[ORDER])
{
    static double a[ORDER][ORDER];
    lapack_int pivots[ORDER];
    memset(a, 0, sizeof a);
    for (int32_t u = 0; u < N; u++) {
        for (int32_t v = 0; v < N; v++)
            a[v][u] = model->k[u][v] / model->k[u][u];
        x[u] = factor * model->b[u] / model->k[u][u];
    }
    for (int32_t r = 0; r < MOST_ROWS; r++) {
        const bool active = r < model->rows && !is_fixed(model, model->node[r]);
        a[N + r][N + r] = !active;
        x[N + r] = active ? model->offset[r] : 0;
        for (int e = -1; e < WIDTH && active; e++) {
            const int32_t u = e < 0 ? model->node[r] : model->master[r][e];
            const double g = e < 0 ? 1 : -model->weight[r][e];
            a[u][N + r] += g;
            a[N + r][u] += is_fixed(model, u) ? 0 : g * model->unit / model->k[u][u];
        }
    }
    CHECK(LAPACKE_dgesv_work(LAPACK_COL_MAJOR, ORDER, 1, a[0], ORDER, pivots, x, ORDER) == 0);
}

/* Two right-hand sides, b and -2 b. Each copy has the whole value, or else that of the node's own part has. */
static hybrid_status solve(struct model *model, bool whole, hybrid_solver *solver)
{
    double b[2 * PARTS * N], copies[N] = {0};
    for (int32_t i = 0; i < model->length; i++)
        copies[model->listed[i]]++;
    comm_reduce(test_ctx, copies, N, MPI_DOUBLE, MPI_SUM);
    for (int32_t i = 0; i < model->length; i++) {
        b[i] = model->b[model->listed[i]] / (whole ? 1 : copies[model->listed[i]]);
        b[model->length + i] = -2 * b[i];
    }
    return hybrid_solve(solver, 2, model->length ? b : NULL, model->length ? model->x : NULL);
}

static void check_solution(const struct model *model)
{
    double x[ORDER], copy[N];
    for (int c = 0; c < 2; c++) {
        solve_dense(model, 1 - 3 * c, x);
        for (int32_t u = 0; u < N; u++)
            copy[u] = -INFINITY;
        for (int32_t i = 0; i < model->length; i++) {
            CHECK_NEAR(model->x[c * model->length + i], x[model->listed[i]], 1e-8);
            copy[model->listed[i]] = model->x[c * model->length + i];
        }
        comm_reduce(test_ctx, copy, N, MPI_DOUBLE, MPI_MAX);
        for (int32_t i = 0; i < model->length; i++)
            CHECK(copy[model->listed[i]] == model->x[c * model->length + i]);
    }
}

static hybrid_solver *start(struct model *model, const char *options)
{
    hybrid_solver *solver = NULL;
    test_note("%s; form %d, unit %g, wind %g, penalty %g", options, model->form, model->unit, model->wind,
              model->penalty);
    draw_constraints(model, 1000 * model->seed);
    CHECK_DONE(solver, hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-12"));
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    CHECK_DONE(solver, give_matrix(model, false, solver));
    CHECK_DONE(solver, give_constraints(model, solver));
    return solver;
}

static double statistic(const hybrid_solver *solver, const char *name)
{
    double value = NAN;
    CHECK(hybrid_get_stat(solver, name, &value) == HYBRID_OK);
    return value;
}

static struct model model;

static void solve_and_check(hybrid_solver *solver)
{
    CHECK_DONE(solver, solve(&model, false, solver));
    check_solution(&model);
}

static void every_form_and_method(void)
{
    static const char *const options[] = {"--method schur",
                                          "--method schur --subdomains 9 --interior mumps",
                                          "--method schwarz",
                                          "--method direct",
                                          "--method ilu",
                                          "--method spike",
                                          "--method schwarz --local none"};
    for (uint64_t run = 0; run < (uint64_t)FORMS * LENGTH(options); run++) {
        model = (struct model){run % FORMS, .seed = run, .unit = pow(1e40, (double)(run % 3) - 1)};
        model.penalty = (double[]){0, 1e30, model.form != TRIANGLE, 0, model.form != TRIANGLE}[run % 5];
        model.wind = model.form != TRIANGLE && run / FORMS % 3 == 1 ? 0.3 : 0;
        hybrid_solver *solver = start(&model, options[run / FORMS]);
        solve_and_check(solver);
        hybrid_destroy(&solver);
    }
}

static void whole_right_hand_sides_and_guesses(void)
{
    model = (struct model){WHOLE, .unit = 1, .penalty = 1};
    hybrid_solver *solver = start(&model, "--shared-rhs same");
    CHECK_DONE(solver, solve(&model, true, solver));
    check_solution(&model);
    CHECK(statistic(solver, "iterations") > 0);
    CHECK_DONE(solver, hybrid_set_options(solver, "--initial-guess given --tol 1e-10"));
    const int64_t allocations = pool_allocations();
    CHECK_DONE(solver, solve(&model, true, solver));
    CHECK(statistic(solver, "iterations") == 0 && pool_allocations() == allocations);
    check_solution(&model);
    hybrid_destroy(&solver);
}

static void new_values_and_new_constraints(void)
{
    for (int run = 0; run < 2 * FORMS; run++) {
        model = (struct model){run % FORMS, .unit = 1, .penalty = run % 3 ? 0 : 1e20};
        hybrid_solver *solver = start(&model, run < FORMS ? "--subdomains given" : "--subdomains 7");
        solve_and_check(solver);
        model.values++;
        CHECK_DONE(solver, give_matrix(&model, true, solver));
        solve_and_check(solver);
        model.weight[5][1] = model.offset[6] = 3;
        model.rows -= 4;
        CHECK_DONE(solver, give_constraints(&model, solver));
        solve_and_check(solver);
        CHECK(statistic(solver, "factorized_interiors") == 0 || run == FORMS + ROWS); /* those rows are moved */
        model.values++;
        draw_constraints(&model, 5);
        CHECK_DONE(solver, give_matrix(&model, true, solver));
        CHECK_DONE(solver, give_constraints(&model, solver));
        solve_and_check(solver);
        model.penalty = model.penalty == 0 ? 1e30 : 0;
        CHECK_DONE(solver, give_matrix(&model, true, solver));
        solve_and_check(solver);
        model.rows = 0;
        CHECK_DONE(solver, give_constraints(&model, solver));
        solve_and_check(solver);
        CHECK(statistic(solver, "constrained") == 0 && statistic(solver, "unknowns") == N);
        hybrid_destroy(&solver);
    }
}

/* Rows "id = weight * master", each on a rank of its own where there are enough. */
static void try_links(hybrid_solver *solver, int count, const int32_t (*links)[2], double last_weight,
                      hybrid_status status, const char *words)
{
    int32_t n = 0, starts[N + 1] = {0};
    int64_t ids[N], masters[N];
    double weights[N];
    for (int r = test_ctx->rank; r < count; r += test_ctx->size, n++) {
        ids[n] = links[r][0] < N ? id_of(links[r][0]) : links[r][0];
        masters[n] = links[r][1] < N ? id_of(links[r][1]) : links[r][1];
        weights[n] = r == count - 1 ? last_weight : 1;
        starts[n + 1] = n + 1;
    }
    CHECK_DONE(solver, hybrid_set_constraints(solver, n, ids, starts, masters, weights, NULL, 0));
    CHECK_CALL(solver, solve(&model, false, solver), status, words);
}

#define LINKS(...) LENGTH(((const int32_t[][2]){__VA_ARGS__})), ((const int32_t[][2]){__VA_ARGS__})

static void bad_constraints_are_named(void)
{
    model = (struct model){WHOLE, .unit = 1};
    hybrid_solver *solver = start(&model, "");
    try_links(solver, LINKS({0, 1}, {1, 2}, {2, 3}, {3, 1}, {7, 8}), 1, HYBRID_BAD_INPUT,
              "cycle: id 8589979592 depends on itself");
    try_links(solver, LINKS({0, 0}), 1, HYBRID_BAD_INPUT, "cycle: id 8589934592");
    try_links(solver, LINKS({0, 1}, {0, 2}), 1, HYBRID_BAD_INPUT, "constraints on id 8589934592 contradict");
    try_links(solver, LINKS({0, 1}, {0, 1}), 1.001, HYBRID_BAD_INPUT, "the weight of id 8589990092 is both");
    try_links(solver, LINKS({0, 1}, {500, 1}), 1, HYBRID_BAD_INPUT, "on id 500, which is in no subdomain");
    try_links(solver, LINKS({0, 600}), 1, HYBRID_BAD_INPUT, "the master id 600, which is in no subdomain");
    try_links(solver, LINKS({80, 8}, {80, 72}, {8, 0}, {72, 0}), 1, HYBRID_OK, ""); /* a doubly periodic corner */
    CHECK(statistic(solver, "constrained") == 3);
    const int64_t id = id_of(1), negative = -4;
    const int32_t starts[] = {0, 1};
    CHECK_CALL(solver, hybrid_set_constraints(solver, 1, &id, starts, &negative, &(double){1}, NULL, 0),
               HYBRID_BAD_INPUT, "entry 0 of masters is the negative id -4");
    CHECK_CALL(solver, hybrid_set_constraints(solver, 1, &id, starts, &id, &(double){NAN}, NULL, 0), HYBRID_BAD_INPUT,
               "entry 0 of weights is NaN");
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "an earlier call failed");
    CHECK_DONE(solver, give_constraints(&model, solver));
    solve_and_check(solver);
    hybrid_destroy(&solver);
}

/* All nodes in one chain leave a single unknown. */
static void a_rigid_chain(void)
{
    int32_t links[N - 1][2];
    model = (struct model){TRIANGLE, .unit = 1};
    hybrid_solver *solver = start(&model, "");
    double force = 0, stiffness = 0;
    for (int32_t u = 0; u < N * N; u++)
        stiffness += model.k[u / N][u % N];
    for (int32_t u = 0; u < N; u++) {
        force += model.b[u];
        links[u % (N - 1)][0] = u % (N - 1);
        links[u % (N - 1)][1] = u % (N - 1) + 1;
    }
    try_links(solver, N - 1, (const int32_t(*)[2])links, 1, HYBRID_OK, "");
    CHECK(statistic(solver, "unknowns") == 1);
    for (int32_t i = 0; i < model.length; i++)
        CHECK_NEAR(model.x[i], force / stiffness, 1e-11);
    hybrid_destroy(&solver);
}

/* A local call that fails makes the next collective one fail everywhere. */
static hybrid_status whole_life(void *data)
{
    hybrid_solver *solver = NULL;
    model = (struct model){*(enum form *)data, .unit = 1, .penalty = 1};
    TRY(hybrid_create(MPI_COMM_WORLD, &solver));
    hybrid_status status = hybrid_set_options(solver, "--method schur --threads 1");
    for (int step = 0; step < 3 && status == HYBRID_OK; step++) {
        draw_constraints(&model, (uint64_t)step);
        if ((step == 2 || give_matrix(&model, step > 0, solver) == HYBRID_OK) && step != 1)
            give_constraints(&model, solver);
        status = solve(&model, false, solver);
    }
    hybrid_destroy(&solver);
    return status;
}

static void allocations_may_fail(void)
{
    const int step = 29 * test_ctx->size * test_ctx->size;
    check_allocation_failures(whole_life, &(enum form){ELEMENTS}, test_ctx->size - 1, step);
}

TEST_MAIN(every_form_and_method, whole_right_hand_sides_and_guesses, new_values_and_new_constraints,
          bad_constraints_are_named, a_rigid_chain, allocations_may_fail)
