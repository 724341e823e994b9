/* The coupled operator, the two-level preconditioner on it, and moving meshes.
 * Ranks: 1 2 5 */
#include "api/handle.h"
#include "base/comm.h"
#include "solve/constrained.h"
#include "support/bodies.h"
#include "support/check.h"

#include <lapacke.h>
#include <math.h>

static hybrid_solver *create(const char *options)
{
    hybrid_solver *solver = NULL;
    test_note("%s", options);
    CHECK_DONE(solver, hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    return solver;
}

static double figure(const hybrid_solver *solver, const char *name)
{
    double value = NAN;
    CHECK(hybrid_get_stat(solver, name, &value) == HYBRID_OK);
    return value;
}

/* The sum of the reduced subdomains, over the ids that `place` numbers from 0 to n. */
static double *reduced_matrix(const hybrid_solver *solver, int64_t n, int64_t (*place)(int64_t id))
{
    double *sum = ZEROS(test_pool, n * n, double);
    for (int32_t s = 0; s < solver->input.count; s++) {
        const struct subdomain *reduced = &((const struct constrained *)solver->state)->origin.system.subdomains[s];
        double *local = ZEROS(test_pool, (int64_t)reduced->n * reduced->n, double);
        csr_add_to_dense(&reduced->matrix, reduced->n, local);
        for (int32_t e = 0; e < reduced->n * reduced->n; e++)
            sum[place(reduced->ids[e / reduced->n]) * n + place(reduced->ids[e % reduced->n])] += local[e];
    }
    comm_reduce(test_ctx, sum, (int)(n * n), MPI_DOUBLE, MPI_SUM);
    return sum;
}

static int64_t after_three(int64_t id)
{
    CHECK(id >= 3);
    return id - 3;
}

/* T = [1 0; 1/2 1/2; 0 1]. The diagonal 15/4 needs the off-diagonal entries of the constrained side. */
static void three_nodes_on_two(void)
{
    static const int64_t ids[] = {0, 1, 2, 3, 4}, masters[] = {3, 3, 4, 4};
    static const double fine[] = {2, -1, 0, -1, 3, -1, 0, -1, 2}, coarse[] = {2, -1, -1, 2}, t[] = {1, 0.5, 0.5, 1};
    static const double b[] = {0, 2, 4, -1, 5}, expected[] = {1, 2, 3, 1, 3};
    const int first = test_ctx->rank == 0 ? 0 : 3, end = test_ctx->rank == test_ctx->size - 1 ? 5 : 3;
    hybrid_solver *solver = create("--method element --sweep diagonal --max-iterations 1");
    if (first == 0)
        CHECK_DONE(solver, hybrid_add_elements(solver, 3, ids, 1, (int32_t[]){0, 3}, (int32_t[]){0, 1, 2}, fine, 0));
    if (end == 5)
        CHECK_DONE(solver, hybrid_add_elements(solver, 2, ids + 3, 1, (int32_t[]){0, 2}, (int32_t[]){0, 1}, coarse, 0));
    CHECK_DONE(solver, hybrid_set_constraints(solver, 3, ids, (int32_t[]){0, 1, 3, 4}, masters, t, NULL, 0));
    double x[5];
    CHECK_CALL(solver, hybrid_solve(solver, 1, b + first, x + first), HYBRID_NOT_CONVERGED, "");
    for (int i = first; i < end; i++) /* one step along z = D^-1 (0, 10) */
        CHECK_NEAR(x[i], ((double[]){0, 0.5, 1, 0, 1})[i] * 10 / 3.75, 1e-12);
    CHECK_NEAR(figure(solver, "residual"), 1 / 3.0, 1e-12);
    const double *k = reduced_matrix(solver, 2, after_three);
    for (int e = 0; e < 4; e++)
        CHECK_NEAR(k[e], e % 3 ? -1.25 : 3.75, 1e-12);
    CHECK_DONE(solver, hybrid_set_options(solver, "--max-iterations 2"));
    CHECK_DONE(solver, hybrid_solve(solver, 1, b + first, x + first));
    for (int i = first; i < end; i++)
        CHECK_NEAR(x[i], expected[i], 1e-12);
    hybrid_destroy(&solver);
}

enum { CUBE_UNKNOWNS = 3 * (64 + 27), CUBE_CONSTRAINED = 3 * 16 };

static int64_t cube_place(int64_t id)
{
    return id % BODY_IDS + (id / BODY_IDS) * 3 * 64;
}

static void free_cubes_move_as_one(void)
{
    for (int lumped = 0; lumped < 2; lumped++) {
        struct assembly cubes = {3, 3, 2, .bodies = {{{3, 3, 3}, {1, 2, 1}, {0}, 0}, {{2, 2, 2}, {1, 1, 2}, {1}, 0}}};
        hybrid_solver *solver = create(lumped ? "--projection lumped" : "");
        CHECK_DONE(solver, assembly_add(&cubes, solver));
        CHECK_DONE(solver, assembly_couple(&cubes, solver));
        CHECK_DONE(solver, hybrid_setup(solver));
        double *k = reduced_matrix(solver, CUBE_UNKNOWNS, cube_place), values[CUBE_UNKNOWNS], work[3 * CUBE_UNKNOWNS];
        hybrid_destroy(&solver);
        if (test_ctx->rank > 0)
            continue;
        CHECK(LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'N', 'L', CUBE_UNKNOWNS, k, CUBE_UNKNOWNS, values, work,
                                 LENGTH(work)) == 0);
        const int zeros = CUBE_CONSTRAINED + (lumped ? 3 : 6);
        CHECK(fabs(values[0]) < 1e-12 && fabs(values[zeros - 1]) < 1e-12 && values[zeros] > 1e-6);
    }
}

static double layers(const double x[3])
{
    return (int)(6 * x[1]) % 2 ? 1e4 : 1;
}

static bool inlet(const double x[3], int k)
{
    (void)k;
    return x[0] == 0;
}

static struct assembly layered(int32_t n_a, int32_t n_b)
{
    return (struct assembly){3,
                             1,
                             2,
                             {{{n_a, n_a, n_a}, {2, 2, 2}, {0}, 0}, {{n_b, n_b, n_b}, {2, 3, 3}, {1}, 0}},
                             .source = 1,
                             .coefficient = layers,
                             .is_fixed = inlet};
}

static double *solve(hybrid_solver *solver, const struct assembly *assembly)
{
    double *x = TAKE(test_pool, assembly->length, double);
    CHECK_DONE(solver, assembly_couple(assembly, solver));
    CHECK_DONE(solver, hybrid_solve(solver, 1, assembly->b, x));
    return x;
}

static void check_same(const struct assembly *assembly, const double *x, const double *y)
{
    for (int64_t i = 0; i < assembly->length; i++)
        CHECK_NEAR(x[i], y[i], 1e-9);
}

/* The face wraps around as it slides. */
static void sliding_keeps_the_interiors(void)
{
    static const char *const options[] = {"--projection interpolation --interior mumps", "--subdomains 60"};
    for (int o = 0; o < LENGTH(options); o++) {
        struct assembly boxes = layered(6, 9);
        boxes.coefficient = o ? NULL : layers;
        boxes.form = o ? AS_ELEMENTS : AS_TRIPLETS;
        hybrid_solver *moving = create(options[o]), *direct = create(o ? "" : "--projection interpolation");
        CHECK_DONE(direct, hybrid_set_options(direct, "--method direct --constrained-side 1 --tol 1e-10"));
        CHECK_DONE(moving, hybrid_set_options(moving, "--constrained-side 1 --tol 1e-10"));
        CHECK_DONE(direct, assembly_add(&boxes, direct));
        CHECK_DONE(moving, assembly_add(&boxes, moving));
        for (int step = 0; step < 3; step++) {
            boxes.slide = (double[]){0, 0.03, 0.21}[step];
            check_same(&boxes, solve(moving, &boxes), solve(direct, &boxes));
            CHECK(figure(moving, "factorized_interiors") == (step == 0 ? figure(moving, "subdomains") : 0));
            CHECK(figure(moving, "subdomains") == (o ? 60 : 26));
        }
        hybrid_destroy(&direct);
        hybrid_destroy(&moving);
    }
}

static double iterations(const char *options, struct assembly assembly)
{
    hybrid_solver *solver = create(options);
    CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-6"));
    CHECK_DONE(solver, assembly_add(&assembly, solver));
    solve(solver, &assembly);
    const double count = figure(solver, "iterations");
    hybrid_destroy(&solver);
    return count;
}

static void every_coarse_solver(void)
{
    static const char *const names[] = {"dense",        "dense-distributed", "sparse-distributed", "sparse-centralized",
                                        "hierarchical", "replicated"};
    const double usual = iterations("", layered(4, 6));
    for (int n = 0; n < LENGTH(names); n++) {
        char options[64];
        (void)snprintf(options, sizeof options, "--coarse-solver %s", names[n]);
        CHECK_NEAR(iterations(options, layered(4, 6)), usual, 1);
    }
}

/* Constants as the user's modes must serve as the built-in ones do, and a diagonal of ones as the scalar 1. */
static void hints_follow_the_constraints(void)
{
    struct assembly boxes = layered(4, 6);
    boxes.coefficient = NULL;
    const double expected = iterations("--coarse unity --local robin", boxes);
    hybrid_solver *solver = create("--coarse user --local robin --tol 1e-6");
    CHECK_DONE(solver, assembly_add(&boxes, solver));
    double *ones = TAKE(test_pool, boxes.length, double);
    for (int64_t i = 0; i < boxes.length; i++)
        ones[i] = 1;
    for (int32_t s = 0; s < solver->input.count; s++) {
        CHECK_DONE(solver, hybrid_set_near_null_space(solver, s, 1, ones));
        CHECK_DONE(solver, hybrid_set_transmission(solver, s, NULL, NULL, ones, 0));
    }
    solve(solver, &boxes);
    CHECK_RANGE(figure(solver, "iterations"), 1, 1.3 * expected);
    hybrid_destroy(&solver);
}

/* Two springs to the ground, tied together. */
static void a_diagonal_matrix_fixes_nothing(void)
{
    const int32_t n = test_ctx->rank == 0 ? 2 : 0, places[] = {0, 1};
    const int64_t ids[] = {4, 9};
    double x[2];
    hybrid_solver *solver = create("--method schur");
    CHECK_DONE(solver, hybrid_add_triplets(solver, n, ids, n, places, places, (double[]){1, 3}, 0));
    CHECK_DONE(solver, hybrid_set_constraints(solver, 1, ids, places, ids + 1, &(double){1}, NULL, 0));
    CHECK_DONE(solver, hybrid_solve(solver, 1, (double[]){8, 0}, x));
    for (int32_t i = 0; i < n; i++)
        CHECK_NEAR(x[i], 2, 1e-14);
    hybrid_destroy(&solver);
}

static double tilt = 1;

static double tilted(const double x[3], int k, double gradient[3])
{
    (void)k;
    copy_doubles(3, (const double[]){2, tilt, 0}, gradient);
    return 2 * x[0] + tilt * x[1];
}

/* Linear in y along the rim of the coupling, so the fixed values there reach the constraints. */
static bool inlet_and_wall(const double x[3], int k)
{
    return inlet(x, k) || x[1] == 1;
}

/* A set-up of any method would examine the matrix. */
static void a_moving_wall_keeps_the_set_up(void)
{
    static const char *const options[] = {"--method schur", "--method direct", "--method ilu --projection consistent"};
    for (int o = 0; o < LENGTH(options); o++) {
        struct assembly boxes = {3,
                                 1,
                                 2,
                                 {{{4, 4, 4}, {1, 2, 2}, {0}, 0}, {{3, 3, 3}, {1, 3, 1}, {1}, 0}},
                                 .is_fixed = inlet_and_wall,
                                 .field = tilted};
        hybrid_solver *solver = create(options[o]);
        CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-12"));
        for (int step = 0; step < 3; step++) {
            tilt = (double[]){0, 3, -1}[step];
            hybrid_solver *loads = create("");
            CHECK_DONE(solver, assembly_add(&boxes, step == 0 ? solver : loads));
            hybrid_destroy(&loads);
            check_same(&boxes, solve(solver, &boxes), boxes.exact);
            CHECK(figure(solver, "setups") == 1);
            const char *report = hybrid_get_text(solver, "report");
            CHECK((strstr(report, "examination") != NULL) == (step == 0));
        }
        hybrid_destroy(&solver);
    }
}

/* Collective. The sum over one body's ids, each counted once. */
static double total_force(const struct assembly *assembly, const double *forces, int body)
{
    enum { MOST_IDS = 200 };
    double by_id[MOST_IDS], total = 0;
    for (int id = 0; id < MOST_IDS; id++)
        by_id[id] = -INFINITY;
    for (int64_t i = 0; i < assembly->length; i++)
        if (assembly->ids[i] / BODY_IDS == body)
            by_id[assembly->ids[i] % BODY_IDS] = forces[i];
    comm_reduce(test_ctx, by_id, MOST_IDS, MPI_DOUBLE, MPI_MAX);
    for (int id = 0; id < MOST_IDS; id++)
        total += isfinite(by_id[id]) ? by_id[id] : 0;
    return total;
}

/* A uniform flux of 2 puts on each node of the face twice its share of the area. */
static void check_nodal_fluxes(const struct assembly *assembly, const double *forces)
{
    for (int64_t i = 0; i < assembly->length; i++) {
        const int64_t body = assembly->ids[i] / BODY_IDS, n = assembly->bodies[body].cells[0];
        int64_t rest = assembly->ids[i] % BODY_IDS;
        double expected = rest % (n + 1) != (body ? 0 : n) ? 0 : body ? -2 : 2;
        for (int d = 1; d < 3; d++) {
            rest /= n + 1;
            expected *= (rest % (n + 1) % n == 0 ? 0.5 : 1) / (double)n;
        }
        CHECK_NEAR(forces[i], expected, 1e-9);
    }
}

static void reactions_are_the_flux_and_cancel(void)
{
    tilt = 1;
    for (enum fixing fixing = REMOVED; fixing <= HUGE_DIAGONAL; fixing++) {
        struct assembly boxes = {3,
                                 1,
                                 2,
                                 {{{4, 4, 4}, {1, 2, 2}, {0}, 0}, {{3, 3, 3}, {1, 3, 1}, {1}, 0}},
                                 .fixing = fixing,
                                 .is_fixed = inlet,
                                 .field = tilted};
        hybrid_solver *solver = create(fixing == REMOVED ? "--constrained-side 2" : "");
        CHECK_DONE(solver, assembly_add(&boxes, solver));
        double *forces = TAKE(test_pool, boxes.length, double);
        CHECK_DONE(solver, hybrid_set_options(solver, "--method ilu --tol 1e-2"));
        CHECK_DONE(solver, hybrid_get_reactions(solver, 1, boxes.b, solve(solver, &boxes), forces));
        CHECK_NEAR(total_force(&boxes, forces, 0) + total_force(&boxes, forces, 1), 0, 1e-14);
        CHECK_NEAR(total_force(&boxes, forces, 0), 2, 0.5);
        CHECK_DONE(solver, hybrid_set_options(solver, "--tol 1e-12"));
        CHECK_DONE(solver, hybrid_get_reactions(solver, 1, boxes.b, solve(solver, &boxes), forces));
        check_nodal_fluxes(&boxes, forces);
        CHECK_CALL(solver, hybrid_get_reactions(solver, 0, boxes.b, boxes.exact, forces), HYBRID_BAD_INPUT,
                   "at least 1");
        CHECK_CALL(solver, hybrid_get_reactions(solver, 1, boxes.b, boxes.exact, NULL), HYBRID_BAD_INPUT, "forces");
        hybrid_destroy(&solver);
    }
}

/* Every rank has a share of two springs to the ground, and the whole of two loads. The tie is x0 = 2 x1. */
static void reactions_of_several_whole_loads(void)
{
    const double k = 1.0 / test_ctx->size, b[] = {7, 0, 0, 7}, expected[] = {-1, 2, 3, -6};
    const int32_t places[] = {0, 1};
    const int64_t ids[] = {4, 9};
    double x[4], forces[4];
    hybrid_solver *solver = create("--shared-rhs same");
    CHECK_DONE(solver, hybrid_add_triplets(solver, 2, ids, 2, places, places, (double[]){1.5 * k, k}, 0));
    CHECK_DONE(solver, hybrid_get_reactions(solver, 2, b, b, forces));
    CHECK(forces[0] == 0 && forces[3] == 0);
    CHECK_DONE(solver, hybrid_set_constraints(solver, 1, ids, places, ids + 1, &(double){2}, NULL, 0));
    CHECK_DONE(solver, hybrid_solve(solver, 2, b, x));
    CHECK_DONE(solver, hybrid_get_reactions(solver, 2, b, x, forces));
    for (int i = 0; i < 4; i++)
        CHECK_NEAR(forces[i], expected[i], 1e-12);
    hybrid_destroy(&solver);
}

static bool corner_and_inlet(const double x[3], int k)
{
    return inlet(x, k) || (x[1] < 0.4 && x[2] < 0.4);
}

static hybrid_status couple_and_move(void *options)
{
    struct assembly boxes = {3,           1,
                             2,           {{{1, 3, 3}, {1, 2, 1}, {0}, 0}, {{1, 2, 2}, {1, 1, 2}, {1}, 0}},
                             .source = 1, .is_fixed = corner_and_inlet};
    hybrid_solver *solver = NULL;
    double x[100];
    TRY(hybrid_create(MPI_COMM_WORLD, &solver));
    struct pool own = {.ctx = test_ctx}, *usual = test_pool;
    test_pool = &own;
    hybrid_set_options(solver, options);
    const bool added = assembly_add(&boxes, solver) == HYBRID_OK;
    hybrid_status status = HYBRID_OK;
    for (int step = 0; step < 3 && status == HYBRID_OK; step++) {
        boxes.slide = step == 2 ? 0.1 : 0;
        if (added)
            assembly_couple(&boxes, solver);
        status = hybrid_solve(solver, 1, boxes.b, x);
    }
    if (status == HYBRID_OK)
        status = hybrid_get_reactions(solver, 1, boxes.b, x, x);
    hybrid_destroy(&solver);
    pool_release(&own);
    test_pool = usual;
    return status;
}

static void allocations_may_fail(void)
{
    const int step = 23 * test_ctx->size * test_ctx->size;
    check_allocation_failures(couple_and_move, "--threads 1", test_ctx->size - 1, step);
    check_allocation_failures(couple_and_move, "--threads 1 --projection consistent", 0, 2 * step + 1);
}

TEST_MAIN(three_nodes_on_two, free_cubes_move_as_one, sliding_keeps_the_interiors, every_coarse_solver,
          hints_follow_the_constraints, a_diagonal_matrix_fixes_nothing, a_moving_wall_keeps_the_set_up,
          reactions_are_the_flux_and_cancel, reactions_of_several_whole_loads, allocations_may_fail)
