/* Failed allocations, and leaks of memory and communicators.
 * Ranks: 1 2 3 */
#include "base/comm.h"
#include "base/pages.h"
#include "support/problem_solver.h"

#include <malloc.h>
#include <math.h>

/* The sanitizer makes every allocation far dearer, so it gets a sample. */
#ifdef __SANITIZE_ADDRESS__
enum { THINNING = 10 };
#else
enum { THINNING = 1 };
#endif

struct scenario {
    const char *options;
    struct problem problem;
    int64_t *ids[8];
    double *b, *x;
};

static struct scenario make_scenario(const char *options, struct problem problem)
{
    const int32_t length = problem_length(&problem);
    struct scenario s = {options, problem, .b = TAKE(test_pool, 2 * length, double),
                         .x = TAKE(test_pool, 2 * length, double)};
    for (int32_t i = 0; i < problem.count; i++)
        s.ids[i] = problem_ids(&problem, i);
    for (int c = 0; c < 2; c++)
        copy_doubles(length, problem_local(&problem, NULL), s.b + c * length);
    return s;
}

/* Local failures are ignored here, as a careless caller would: the next collective call must report them. */
static hybrid_status life_cycle(void *data)
{
    const struct scenario *s = data;
    hybrid_solver *solver = NULL;
    TRY(hybrid_create(MPI_COMM_WORLD, &solver));
    hybrid_set_options(solver, s->options);
    for (int32_t i = 0; i < s->problem.count; i++) {
        const struct neumann_matrix *local = &s->problem.subdomains[i];
        if (problem_holds(&s->problem, i))
            hybrid_add_subdomain(solver, local->n, s->ids[i], local->starts, local->columns, local->values, 0);
    }
    hybrid_status status = hybrid_solve(solver, 1, s->b, s->x);
    if (status == HYBRID_OK && problem_holds(&s->problem, 0))
        hybrid_update_values(solver, 0, s->problem.subdomains[0].values);
    if (status == HYBRID_OK)
        status = hybrid_solve(solver, 2, s->b, s->x);
    check_same_message(solver);
    hybrid_destroy(&solver);
    return status;
}

static void allocations_fail_in_a_singular_system(void)
{
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{6, 2, 2}, {3, 1, 1}, .poisson = 0.3, .floating = true});
    double *x = TAKE(test_pool, problem.size, double);
    for (int32_t u = 0; u < problem.size; u++)
        x[u] = sin(u);
    problem_load_for(&problem, x);
    static const char *const options[] = {"--threads 1", "--threads 1 --coarse sampled", "--threads 1 --method direct"};
    for (int o = 0; o < LENGTH(options); o++) {
        struct scenario scenario = make_scenario(options[o], problem);
        check_allocation_failures(life_cycle, &scenario, o % test_ctx->size, THINNING * (test_ctx->size == 1 ? 1 : 3));
    }
}

static void each_allocation_fails_in_turn(void)
{
    static const char *const options[] = {
        "--threads 1",
        "--threads 1 --interior mumps --local as --coarse-solver sparse-centralized --reuse coarse-space",
        "--threads 1 --method schwarz --local robin --coarse-vectors 1",
        "--threads 1 --method schur --drop 1e-3 --coarse unity --matrix general",
        "--threads 1 --method lagrange",
        "--threads 1 --method schur --coarse-solver multilevel",
    };
    const struct problem problem =
        problem_of_bricks(&(struct bricks){{6, 3, 3}, {3, 1, 1}, .layer = 1, .contrast = 10, .shuffle = 1});
    for (int o = 0; o < LENGTH(options); o++) {
        struct scenario scenario = make_scenario(options[o], problem);
        check_allocation_failures(life_cycle, &scenario, o % test_ctx->size,
                                  o == 0 ? 1 : THINNING * (test_ctx->size == 1 ? 1 : 11));
    }
}

/* MPI hands out the lowest free handle, which would rise with every communicator that is not freed. */
static int next_communicator(void)
{
    MPI_Comm comms[8];
    int highest = 0;
    for (int c = 0; c < LENGTH(comms); c++) {
        MPI_Comm_dup(MPI_COMM_SELF, &comms[c]);
        highest = MAX(highest, MPI_Comm_c2f(comms[c]));
    }
    for (int c = 0; c < LENGTH(comms); c++)
        MPI_Comm_free(&comms[c]);
    return highest;
}

static void run_cycles(struct scenario scenarios[4], int count)
{
    static const hybrid_status expected[] = {HYBRID_OK, HYBRID_OK, HYBRID_NOT_CONVERGED, HYBRID_BAD_INPUT};
    for (int cycle = 0; cycle < count; cycle++) {
        const int kind = cycle % 25 < 4 ? cycle % 25 : 0;
        const bool starved = cycle % 5 == 4;
        pool_fail_after(starved && test_ctx->rank == 0 ? cycle % 97 : -1);
        CHECK(life_cycle(&scenarios[kind]) == (starved ? HYBRID_NO_MEMORY : expected[kind]));
    }
}

static void five_thousand_cycles_leak_nothing(void)
{
    const struct problem problem = problem_of_seven_unknowns();
    problem.subdomains[0].load[1] = 5;
    struct scenario scenarios[] = {
        make_scenario("--threads 1 --method schur", problem),
        make_scenario("--threads 1 --interior mumps --coarse-solver sparse-distributed", problem),
        make_scenario("--threads 1 --coarse none --max-iterations 1", problem),
        make_scenario("--threads 1 --coarse user", problem)};
    run_cycles(scenarios, 200 / THINNING);
    const int communicator = next_communicator();
    const int64_t blocks = pool_live_blocks();
    const size_t mapped = pages_mapped();
    /* A leak shows in both halves. MPI's own lists grow once, whenever one rank first gets far enough ahead. */
    double growth = INFINITY;
    for (int half = 0; half < 2; half++) {
        const double heap = (double)mallinfo2().uordblks;
        run_cycles(scenarios, (test_ctx->size < 3 || long_tests() ? 2500 : 500) / THINNING);
        growth = fmin(growth, fmax(0, (double)mallinfo2().uordblks - heap));
    }
    CHECK(next_communicator() == communicator);
    CHECK(pool_live_blocks() == blocks && pages_mapped() <= mapped);
    CHECK_RANGE(growth, 0, 5e4);
}

TEST_MAIN(each_allocation_fails_in_turn, allocations_fail_in_a_singular_system, five_thousand_cycles_leak_nothing)
