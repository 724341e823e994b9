/* --method saddle through the public calls, on flows with known discrete solutions.
 * Ranks: 1 2 3 */
#include "api/handle.h"
#include "base/id_map.h"
#include "base/random.h"
#include "saddle/fields.h"
#include "support/check.h"
#include "support/flows.h"
#include "support/problem_solver.h"
#include "support/whole_matrix.h"

#include <math.h>

#define SADDLE "--method saddle --tol 1e-10 "

static double *known_solutions(int64_t count)
{
    double *x = TAKE(test_pool, count, double);
    for (int64_t i = 0; i < count; i++)
        x[i] = random_signed((uint64_t)i);
    return x;
}

/* Solves for k known solutions, compares their first `compared` unknowns, and returns the iterations. */
static double check_rows(const struct csr *a, int32_t compared, const char *options, int k, double error)
{
    test_note("%s, %d unknowns", options, a->rows);
    const int64_t n = a->rows;
    const double *exact = known_solutions(n * k);
    double *b = TAKE(test_pool, n * k, double), *x = ZEROS(test_pool, n * k, double);
    for (int c = 0; c < k; c++)
        copy_doubles(n, times_vector(a, exact + c * n), b + c * n);
    struct dealt dealt;
    CHECK_OK(deal_rows(a, options, 0, NULL, &dealt));
    CHECK_DONE(dealt.solver, solve_dealt(&dealt, k, b, x));
    for (int c = 0; c < k; c++)
        CHECK_RANGE(relative_error(compared, x + c * n, exact + c * n), 0, error);
    const double iterations = stat_of(dealt.solver, "iterations");
    hybrid_destroy(&dealt.solver);
    return iterations;
}

/* The pressure of an enclosed flow is not compared, since any constant may be added to it. */
static double check_flow(struct flow_case description, const char *options, double error)
{
    const struct flow flow = flow_create(description);
    return check_rows(&flow.matrix, description.enclosed ? flow.velocities : flow.matrix.rows, options, 1, error);
}

/* The finer mesh has ten times the unknowns. */
static void iterations_hardly_grow(void)
{
    for (enum flow_kind kind = test_ctx->size == 1 ? TAYLOR_HOOD : STABILISED; kind <= MIXED_DARCY; kind++) {
        struct flow_case description = {kind, kind == TAYLOR_HOOD ? 12 : 24, .enclosed = test_ctx->size == 2};
        const double coarse = check_flow(description, SADDLE, 1e-3);
        description.cells = description.cells * 19 / 6;
        CHECK_RANGE(check_flow(description, SADDLE, 1e-3), 5, fmin(1.4 * coarse, 70));
    }
}

/* From steady flow to a time step so short that the first block is a mass matrix. */
static void any_time_step(void)
{
    for (int power = 2; power <= 8; power += 2)
        CHECK_RANGE(check_flow((struct flow_case){TAYLOR_HOOD, 16, true, .inertia = pow(10, power)}, SADDLE, 1e-6), 5,
                    50);
}

static void viscous_discs(void)
{
    if (test_ctx->size == 1)
        CHECK_RANGE(check_flow((struct flow_case){TAYLOR_HOOD, 24, true, .viscosity = 1}, SADDLE, 1e-6), 5, 60);
    CHECK_RANGE(check_flow((struct flow_case){TAYLOR_HOOD, 24, true, .viscosity = 1e4}, SADDLE, 1e-3), 5, 120);
}

static void slow_convection(void)
{
    CHECK_RANGE(check_flow((struct flow_case){TAYLOR_HOOD, 12, .wind = 10}, SADDLE, 1e-5), 5, 80);
}

/* Unknown i becomes i * stride modulo their number. The rows of velocities and pressures are scaled, and `pinned` gets
 * an identity row, but keeps its column. */
static struct csr rewritten(const struct flow *flow, int64_t stride, const double signs[2], int32_t pinned)
{
    const struct csr *a = &flow->matrix;
    struct triplets entries;
    struct csr result;
    CHECK_OK(triplets_create(test_pool, csr_entries(a), &entries));
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t e = a->start[i]; e < a->start[i + 1]; e++)
            triplets_add(&entries, (int32_t)(i * stride % a->rows), (int32_t)(a->column[e] * stride % a->rows),
                         i == pinned ? a->column[e] == i : signs[i >= flow->velocities] * a->value[e]);
    CHECK_OK(csr_from_triplets(test_pool, a->rows, a->rows, false, &entries, NULL, &result));
    return result;
}

static void any_numbering_and_sign(void)
{
    const struct flow flow = flow_create((struct flow_case){TAYLOR_HOOD, 10, .enclosed = false});
    const double usual = check_rows(&flow.matrix, flow.matrix.rows, SADDLE, 1, 1e-5);
    for (int variant = 0; variant < 4; variant++) {
        const struct csr a = rewritten(&flow, 389, (const double[]){variant & 1 ? -1 : 1, variant & 2 ? -1 : 1}, -1);
        CHECK_NEAR(check_rows(&a, a.rows, SADDLE, 1, 1e-5), usual, 0.25 * usual);
    }
}

static void a_pinned_pressure(void)
{
    const struct flow flow = flow_create((struct flow_case){STABILISED, 20, .enclosed = true});
    const struct csr a = rewritten(&flow, 1, (const double[]){1, 1}, flow.velocities + 100);
    CHECK_RANGE(check_rows(&a, a.rows, SADDLE, 1, 1e-4), 5, 60);
}

static void other_krylov_solvers_and_several_loads(void)
{
    static const char *const options[] = {SADDLE, SADDLE "--krylov minres", SADDLE "--krylov gcr --threads 2",
                                          SADDLE "--krylov bicgstab"};
    const struct flow flow = flow_create((struct flow_case){STABILISED, 20, .enclosed = false});
    for (int o = 0; o < LENGTH(options); o++)
        CHECK_RANGE(check_rows(&flow.matrix, flow.matrix.rows, options[o], 3, 1e-5), 5, 110);
}

/* Each rank has a strip of elements, and lists the unknowns that those touch. Then the matrix is doubled. */
static void elements_and_new_values(void)
{
    const struct flow flow = flow_create((struct flow_case){TAYLOR_HOOD, 10, .enclosed = false});
    const int32_t n = flow.matrix.rows, first = flow.elements * test_ctx->rank / test_ctx->size;
    const int32_t count = flow.elements * (test_ctx->rank + 1) / test_ctx->size - first,
                  square = flow.order * flow.order;
    int32_t *starts = TAKE(test_pool, count + 1, int32_t),
            *unknowns = TAKE(test_pool, (int64_t)count * flow.order, int32_t);
    double *values = COPY(test_pool, flow.values + (int64_t)first * square, (int64_t)count * square, double);
    struct id_map ids;
    CHECK_OK(id_map_create(test_pool, n, &ids));
    for (int32_t e = 0; e <= count; e++)
        starts[e] = e * flow.order;
    for (int32_t v = 0; v < count * flow.order; v++)
        unknowns[v] = id_map_add(&ids, flow.unknowns[first * flow.order + v]);
    const double *exact = known_solutions(n), *whole = times_vector(&flow.matrix, exact);
    double *b = TAKE(test_pool, n, double), *x = TAKE(test_pool, n, double);
    for (int32_t i = 0; i < ids.count; i++)
        b[i] = whole[ids.ids[i]];
    hybrid_solver *solver = NULL;
    CHECK_DONE(solver, hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, hybrid_set_options(solver, SADDLE "--shared-rhs same"));
    CHECK_DONE(solver, hybrid_add_elements(solver, ids.count, ids.ids, count, starts, unknowns, values, 0));
    for (int scale = 1; scale <= 2; scale++) {
        CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
        CHECK(stat_of(solver, "second_block") == n - flow.velocities);
        for (int32_t i = 0; i < ids.count; i++)
            CHECK_NEAR(scale * x[i], exact[ids.ids[i]], 1e-4);
        for (int32_t v = 0; v < count * square; v++)
            values[v] *= 2;
        CHECK_DONE(solver, hybrid_update_values(solver, 0, values));
    }
    hybrid_destroy(&solver);
}

static void other_matrices_are_refused(void)
{
    const struct csr definite = five_point_matrix(5, 1), hollow = dense_matrix(2, 2, (const double[]){0, 1, 1, 0});
    const struct csr small = dense_matrix(3, 3, (const double[]){2, 1, 1, 1, 2, 0, 1, 0, 0});
    check_rows_refused(&definite, SADDLE, HYBRID_BAD_INPUT, "finds no second block");
    check_rows_refused(&hollow, SADDLE, HYBRID_BAD_INPUT, "finds no first block");
    check_rows_refused(&small, SADDLE "--krylov cg", HYBRID_SINGULAR, "use gmres");
    CHECK_RANGE(check_rows(&small, 3, SADDLE, 1, 1e-9), 1, 3);
}

static bool looks_like_one(const struct csr *a)
{
    struct dealt dealt;
    struct system *system = NULL;
    bool likely = false;
    CHECK_OK(deal_rows(a, "", 0, NULL, &dealt));
    CHECK_OK(system_create(test_ctx, dealt.solver->input.count, dealt.solver->input.subdomains, &system));
    CHECK_OK(system_survey(system, KIND_AUTO));
    CHECK_OK(looks_like_saddle_point(system, &likely));
    system_release(system);
    hybrid_destroy(&dealt.solver);
    return likely;
}

static void the_planner_is_told(void)
{
    const struct flow flow = flow_create((struct flow_case){TAYLOR_HOOD, 4, .enclosed = false});
    const struct flow windy = flow_create((struct flow_case){TAYLOR_HOOD, 4, .wind = 1});
    const struct csr negated = rewritten(&flow, 1, (const double[]){1, -1}, -1), definite = five_point_matrix(5, 1);
    CHECK(looks_like_one(&flow.matrix) && looks_like_one(&negated));
    CHECK(!looks_like_one(&windy.matrix) && !looks_like_one(&definite));
}

static hybrid_status solve_small_flow(void *data)
{
    const struct csr *a = data;
    enum { MOST = 200 };
    int64_t ids[MOST];
    double b[MOST], x[MOST];
    for (int32_t i = 0; i < a->rows; i++) {
        ids[i] = i;
        b[i] = i % 3;
    }
    hybrid_solver *solver = NULL;
    TRY(hybrid_create(MPI_COMM_WORLD, &solver));
    hybrid_set_options(solver, "--method saddle --threads 1");
    hybrid_add_subdomain(solver, a->rows, ids, a->start, a->column, a->value, 0);
    const hybrid_status status = hybrid_solve(solver, 1, b, x);
    hybrid_destroy(&solver);
    return status;
}

static void allocations_may_fail(void)
{
    struct flow flow = flow_create((struct flow_case){STABILISED, 5, .wind = 1});
    check_allocation_failures(solve_small_flow, &flow.matrix, test_ctx->size - 1, 7 * test_ctx->size * test_ctx->size);
}

TEST_MAIN(iterations_hardly_grow, any_time_step, viscous_discs, slow_convection, any_numbering_and_sign,
          a_pinned_pressure, other_krylov_solvers_and_several_loads, elements_and_new_values,
          other_matrices_are_refused, the_planner_is_told, allocations_may_fail)
