/* The Krylov solvers on chains of springs, whose solutions are known. Ranks: 1 2 5 */
#include "krylov/krylov.h"

#include "base/comm.h"
#include "base/random.h"
#include "support/check.h"

#include <fenv.h>
#include <math.h>

static const char *const solvers[] = {"cg", "block-cg", "gmres", "gcr", "minres", "bicgstab"};
enum { DEFINITE_SOLVERS = 2, FIRST_SHORT_RECURRENCE = 4 };

/* y = unit (L + shift I + wind D) x, with L the second difference and D the backward one. Every rank stores all rows
 * and computes them alike; they count on the last rank and are copies on the others. */
struct chain {
    int n;
    double unit, shift, wind;
    bool floating, single;
    int products, preconditionings;
    struct convergence convergence;
    double *b, *x;
};

static void multiply(void *state, int k, const double *x, double *y)
{
    struct chain *chain = state;
    chain->products++;
    for (int i = 0; i < chain->n * k; i++) {
        const double beyond = chain->floating ? x[i] : 0;
        const double left = i >= k ? x[i - k] : beyond, right = i + k < chain->n * k ? x[i + k] : beyond;
        y[i] = chain->unit * ((2 + chain->shift) * x[i] - left - right + chain->wind * (x[i] - left));
    }
}

static void precondition(void *state, int k, const double *r, double *z)
{
    struct chain *chain = state;
    chain->preconditionings++;
    for (int i = 0; i < chain->n * k; i++)
        z[i] = (chain->single ? (double)(float)r[i] : r[i]) / chain->unit;
}

static struct space space_of(int n)
{
    return (struct space){test_ctx, n, test_ctx->rank == test_ctx->size - 1 ? 0 : n};
}

static struct krylov_problem problem_of(struct chain *chain)
{
    return (struct krylov_problem){
        .space = space_of(chain->n), .matrix = {multiply, chain}, .preconditioner = {precondition, chain}};
}

static struct convergence convergence_of(int k, double target)
{
    struct convergence convergence = {.k = k, .max_iterations = 5000};
    for (int c = 0; c < k; c++) {
        convergence.target[c] = target;
        convergence.reference[c] = 1;
    }
    return convergence;
}

/* Right-hand sides in the range of the matrix, with norms near 1. */
static void pose(struct chain *chain, int k, double target)
{
    chain->convergence = convergence_of(k, target);
    chain->b = TAKE(test_pool, (int64_t)chain->n * k, double);
    chain->x = TAKE(test_pool, (int64_t)chain->n * k, double);
    for (int i = 0; i < chain->n * k; i++)
        chain->x[i] = random_signed((uint64_t)i) / sqrt(chain->n) / chain->unit;
    multiply(chain, k, chain->x, chain->b);
    chain->products = 0;
}

static hybrid_status run_restarted(const char *solver, int restart, const struct krylov_problem *problem,
                                   struct convergence *convergence, const double *b, double *x)
{
    struct krylov *krylov = NULL;
    test_note("%s", solver);
    struct krylov_plan plan = {.restart = restart};
    while (!is(krylov_names[plan.solver], solver))
        plan.solver++;
    TRY(krylov_create(problem, &plan, &krylov));
    feclearexcept(FE_ALL_EXCEPT);
    const hybrid_status status = krylov_solve(krylov, convergence, b, x);
    CHECK(!fetestexcept(FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW));
    krylov_release(krylov);
    return status;
}

static hybrid_status run(const char *solver, const struct krylov_problem *problem, struct convergence *convergence,
                         const double *b, double *x)
{
    return run_restarted(solver, AUTOMATIC, problem, convergence, b, x);
}

static hybrid_status solve(const char *solver, struct chain *chain)
{
    const struct krylov_problem problem = problem_of(chain);
    return run(solver, &problem, &chain->convergence, chain->b, chain->x);
}

static double residual(struct chain *chain, int c)
{
    const int k = chain->convergence.k;
    double *y = TAKE(test_pool, (int64_t)chain->n * k, double), square = 0;
    multiply(chain, k, chain->x, y);
    for (int i = c; i < chain->n * k; i += k)
        square += (chain->b[i] - y[i]) * (chain->b[i] - y[i]);
    return sqrt(square);
}

static void check_solved(struct chain *chain)
{
    CHECK(chain->convergence.outcome == OUTCOME_CONVERGED);
    for (int c = 0; c < chain->convergence.k; c++)
        CHECK_RANGE(residual(chain, c), 0, 1.01 * chain->convergence.target[c]);
}

static void any_units_columns_and_threads(void)
{
    const int columns[] = {1, 3, 16, 64};
    const double units[] = {1, 1e-40, 1e40, 1};
    for (int s = 0; s < LENGTH(solvers); s++)
        for (int t = 0; t < LENGTH(columns); t++) {
            struct chain chain = {.n = 301, .unit = units[t], .shift = 2, .single = t == 1};
            test_ctx->threads = 1 + t / 3;
            pose(&chain, columns[t], 1e-10);
            CHECK_OK(solve(solvers[s], &chain));
            CHECK_RANGE(chain.convergence.iterations, 3, 20);
            CHECK(chain.preconditionings == chain.convergence.iterations || s >= FIRST_SHORT_RECURRENCE);
            check_solved(&chain);
        }
}

static void zero_repeated_and_finished_columns(void)
{
    for (int s = 0; s < LENGTH(solvers); s++) {
        struct chain chain = {.n = 40, .unit = 1, .shift = 0.1};
        pose(&chain, 6, 1e-10);
        for (int i = 0; i < chain.n; i++) {
            double *row = &chain.b[(int64_t)6 * i];
            row[0] = 0;
            row[2] = row[1];
            row[3] = sin((i + 1) * M_PI / (chain.n + 1)); /* an eigenvector */
        }
        chain.convergence.target[5] = INFINITY;
        CHECK_OK(solve(solvers[s], &chain));
        check_solved(&chain);
        CHECK(residual(&chain, 0) == 0);
    }
}

static void multiply_gram(void *state, int k, const double *x, double *y)
{
    (void)state;
    zero_doubles((int64_t)3 * k, y);
    for (int j = 0; j < 3; j++)
        for (int a = 0; a < 3; a++)
            for (int b = 0; b < 3; b++)
                y[a] += x[b] / ((1 + a + 2 * j) * (1 + b + 2 * j));
}

/* A = G^T G with G_jk = 1 / (1 + k + 2j) has the eigenvalues 6.969327e-6, 1.560609e-2 and 1.647295. */
static void lanczos_finds_the_spectrum(void)
{
    const struct krylov_problem problem = {.space = space_of(3), .matrix = {multiply_gram, NULL}};
    double b[3], x[3] = {1, 1, 1};
    multiply_gram(NULL, 1, x, b);
    struct convergence convergence = convergence_of(1, 1e-7 * hypot(b[0], hypot(b[1], b[2])));
    CHECK_OK(run("cg", &problem, &convergence, b, x));
    CHECK(convergence.iterations == 3);
    CHECK_NEAR(convergence.condition, 1.647295 / 6.969327e-6, 1);
}

static void cg_outlasts_a_plateau_on_two_reductions(void)
{
    struct chain chain = {.n = 2400, .unit = 1};
    pose(&chain, 1, 1e-8);
    for (int i = 0; i < chain.n; i++)
        chain.b[i] = 1 / sqrt(chain.n);
    CHECK_OK(solve("cg", &chain));
    CHECK_RANGE(chain.convergence.iterations, 1200, 1210);
    CHECK_RANGE(test_ctx->traffic.reductions, 0, 2 * chain.convergence.iterations + 8);
    check_solved(&chain);
}

static void unreachable_target_stagnates_soon(void)
{
    for (int s = 0; s < LENGTH(solvers); s++)
        for (int floating = 0; floating < 2; floating++) {
            struct chain chain = {.n = floating ? 50 : 300, .unit = 3, .shift = !floating, .floating = floating};
            pose(&chain, 2, 1e-30);
            chain.b[1] += M_PI * 1e-3; /* so that no doubles solve it exactly */
            chain.b[3] -= M_PI * 1e-3;
            CHECK_OK(solve(solvers[s], &chain));
            CHECK(chain.convergence.outcome == OUTCOME_STAGNATED);
            CHECK_RANGE(chain.convergence.iterations, 20, 160);
            CHECK_RANGE(residual(&chain, 1), 0, 1e-12);
        }
}

static void singular_systems(void)
{
    const double offsets[] = {0, 1e-6, 1};
    for (int s = 0; s < LENGTH(solvers); s++)
        for (int t = 0; t < (is(solvers[s], "bicgstab") ? 1 : LENGTH(offsets)); t++) { /* it minimizes nothing */
            struct chain chain = {.n = 50, .unit = 1e-7 / 3, .floating = true};
            pose(&chain, 2, 1e-10);
            for (int i = 0; i < chain.n; i++)
                chain.b[2 * i + 1] += offsets[t] / sqrt(chain.n);
            CHECK_OK(solve(solvers[s], &chain));
            CHECK(chain.convergence.outcome == (t == 0 ? OUTCOME_CONVERGED : OUTCOME_STAGNATED));
            CHECK_RANGE(chain.convergence.iterations, 20, 160);
            if (t == 0 || !is(solvers[s], "block-cg")) /* whose columns share their fate */
                CHECK_RANGE(residual(&chain, 0), 0, 1e-9);
            CHECK_RANGE(residual(&chain, 1), 0.99 * offsets[t], 1e-9 + 1000 * offsets[t]);
        }
}

static void indefinite_matrix(void)
{
    for (int s = 0; s < LENGTH(solvers); s++) {
        struct chain chain = {.n = 50, .unit = 1e30, .shift = -0.01};
        pose(&chain, 2, 1e-10);
        if (s < DEFINITE_SOLVERS) {
            CHECK_FAILS(solve(solvers[s], &chain), HYBRID_SINGULAR, "not positive definite");
        } else {
            CHECK_OK(solve(solvers[s], &chain));
            check_solved(&chain);
        }
    }
}

static void block_cg_shares_its_directions(void)
{
    struct chain chain = {.n = 200, .unit = 1};
    pose(&chain, 8, 1e-10);
    CHECK_OK(solve("block-cg", &chain));
    CHECK_RANGE(chain.convergence.iterations, 25, 27);
    check_solved(&chain);
}

/* GMRES in both its forms and GCR minimize the same residual. */
static void unsymmetric_solvers_agree(void)
{
    const int restarts[] = {AUTOMATIC, 5};
    for (int t = 0; t < LENGTH(restarts); t++) {
        int iterations = 0;
        for (int form = 0; form < 3; form++) {
            struct chain chain = {.n = 70, .unit = 1, .wind = 3, .shift = 0.1};
            struct krylov_problem problem = problem_of(&chain);
            problem.light = form == 2 && t == 1;

            pose(&chain, 3, 1e-10);
            CHECK_OK(run_restarted(form == 1 ? "gcr" : "gmres", restarts[t], &problem, &chain.convergence, chain.b,
                                   chain.x));
            check_solved(&chain);
            iterations = form == 0 ? chain.convergence.iterations : iterations;
            CHECK_NEAR(chain.convergence.iterations, iterations, 1);
        }
    }
}

/* On a symmetric matrix, definite or not, MINRES minimizes what GMRES does. */
static void minres_agrees_with_gmres(void)
{
    const double shifts[] = {0.5, -0.3};
    for (int t = 0; t < LENGTH(shifts); t++) {
        double history[2][12];
        for (int s = 0; s < 2; s++) {
            struct chain chain = {.n = 60, .unit = 1e-40, .shift = shifts[t]};
            pose(&chain, 3, 1e-10);
            chain.convergence.history = history[s];
            chain.convergence.history_capacity = LENGTH(history[s]);
            CHECK_OK(solve(s ? "minres" : "gmres", &chain));
            check_solved(&chain);
        }
        for (int i = 0; i < LENGTH(history[0]); i++)
            CHECK_NEAR(history[1][i], history[0][i], 1e-9);
    }
}

static void flip_every_third(void *state, int k, const double *r, double *z)
{
    for (int i = 0; i < ((struct chain *)state)->n * k; i++)
        z[i] = i / k % 3 ? r[i] : -r[i];
}

static void minres_takes_an_indefinite_preconditioner(void)
{
    struct chain chain = {.n = 30, .unit = 1, .shift = 3};
    struct krylov_problem problem = problem_of(&chain);
    problem.preconditioner.apply = flip_every_third;
    pose(&chain, 2, 1e-9);
    CHECK_OK(run("minres", &problem, &chain.convergence, chain.b, chain.x));
    CHECK_RANGE(chain.convergence.iterations, 10, 40);
    check_solved(&chain);
}

/* An iteration has two products, so it can at best match two of GMRES. */
static void bicgstab_follows_a_wind(void)
{
    int iterations[2];
    for (int s = 0; s < 2; s++) {
        struct chain chain = {.n = 70, .unit = 1e30, .wind = 3, .shift = 1};
        pose(&chain, 3, 1e-10);
        CHECK_OK(solve(s ? "bicgstab" : "gmres", &chain));
        check_solved(&chain);
        iterations[s] = chain.convergence.iterations;
    }
    CHECK_RANGE(iterations[1], 0.5 * iterations[0], iterations[0]);
}

static void multiply_three_values(void *state, int k, const double *x, double *y)
{
    for (int i = 0; i < *(int *)state * k; i++)
        y[i] = (1 + i % 3) * x[i];
}

static void multiply_shift(void *state, int k, const double *x, double *y)
{
    const int size = *(int *)state * k;
    for (int i = 0; i < size; i++)
        y[(i + k) % size] = x[i];
}

static void minimal_polynomials(void)
{
    const struct {
        bool shift;
        int n, restart, iterations;
        enum outcome outcome;
    } cases[] = {{false, 30, 30, 3, OUTCOME_CONVERGED},
                 {true, 8, 8, 8, OUTCOME_CONVERGED},
                 {true, 8, 7, 7, OUTCOME_STAGNATED},
                 {true, 100, AUTOMATIC, 100, OUTCOME_CONVERGED}};
    for (int s = DEFINITE_SOLVERS; s < FIRST_SHORT_RECURRENCE; s++)
        for (int t = 0; t < LENGTH(cases); t++) {
            int n = cases[t].n;
            const struct krylov_problem problem = {
                .space = space_of(n),
                .matrix = {cases[t].shift ? multiply_shift : multiply_three_values, &n},
                .light = true};
            double b[100], x[100];
            for (int i = 0; i < n; i++)
                b[i] = i == 0 || !cases[t].shift;
            struct convergence convergence = convergence_of(1, 1e-8);
            CHECK_OK(run_restarted(solvers[s], cases[t].restart, &problem, &convergence, b, x));
            CHECK(convergence.outcome == cases[t].outcome && convergence.iterations == cases[t].iterations);
        }
}

static hybrid_status solve_afresh(void *solver)
{
    double b[60], x[60];
    struct chain chain = {.n = 30, .unit = 1, .shift = 1, .convergence = convergence_of(2, 1e-8), .b = b, .x = x};
    for (int i = 0; i < LENGTH(b); i++)
        b[i] = random_signed((uint64_t)i);
    return solve(*(const char **)solver, &chain);
}

static void allocation_failures(void)
{
    for (int s = 0; s < LENGTH(solvers); s++) {
        const char *solver = solvers[s];
        check_allocation_failures(solve_afresh, (void *)&solver, test_ctx->size - 1, 1);
    }
}

TEST_MAIN(any_units_columns_and_threads, zero_repeated_and_finished_columns, lanczos_finds_the_spectrum,
          cg_outlasts_a_plateau_on_two_reductions, unreachable_target_stagnates_soon, singular_systems,
          indefinite_matrix, block_cg_shares_its_directions, unsymmetric_solvers_agree, minres_agrees_with_gmres,
          minres_takes_an_indefinite_preconditioner, bicgstab_follows_a_wind, minimal_polynomials, allocation_failures)
