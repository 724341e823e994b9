/* The library beside an application that has its own solvers, threads, traps and signal handlers. Ranks: 1 3 */
#include "api/caller_state.h"
#include "base/machine.h"
#include "support/problem_solver.h"

#include <dmumps_c.h>
#include <math.h>
#include <omp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { TRAPS = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW, THREADS = 3 };

/* Replaces the harness's call: like most old codes, this application asks MPI for no thread support. */
int MPI_Init_thread(int *argc, char ***argv, int required, int *provided)
{
    (void)required;
    *provided = MPI_THREAD_SINGLE;
    return PMPI_Init(argc, argv);
}

static const char *const through_mumps = "--method schur --subdomains given --interior mumps --coarse geneo "
                                         "--coarse-solver sparse-distributed --tol 1e-10 --threads 1";
/* MUMPS gives the same bits on every run only on one rank. */
static const char *const repeatable = "--method schur --subdomains given --interior mumps --coarse geneo "
                                      "--coarse-solver sparse-centralized --coarse-ranks 1 --tol 1e-10 --threads 1";
static const char *const threaded = "--method schur --subdomains given --interior dense --tol 1e-10 --threads 3";

static struct problem layers(double contrast)
{
    return problem_of_bricks(
        &(struct bricks){.cells = {12, 6, 3}, .parts = {4, 2, 1}, .layer = 1, .contrast = contrast});
}

static double *solution(const struct problem *problem, hybrid_solver *solver)
{
    double *x = NULL;
    CHECK_DONE(solver, problem_solve(problem, solver, &x));
    return x;
}

static double *solve_once(const struct problem *problem, const char *options)
{
    hybrid_solver *solver = problem_solver(problem, options);
    double *x = solution(problem, solver);
    hybrid_destroy(&solver);
    return x;
}

static void two_solvers_do_not_disturb_each_other(void)
{
    const struct problem one = layers(1e3), other = layers(7);
    const double *alone = solve_once(&one, repeatable);
    hybrid_solver *first = problem_solver(&one, repeatable), *second = problem_solver(&other, through_mumps);
    CHECK_DONE(first, hybrid_setup(first));
    CHECK_RANGE(problem_residual(&other, solution(&other, second)), 0, 1e-10);
    CHECK_CALL(second, hybrid_set_options(second, "--nonsense"), HYBRID_BAD_INPUT, "nonsense");
    CHECK(is(hybrid_message(first), ""));
    CHECK(relative_error(one.size, solution(&one, first), alone) == 0);
    hybrid_destroy(&second);
    CHECK(relative_error(one.size, solution(&one, first), alone) == 0);
    hybrid_destroy(&first);
}

static void run_mumps(DMUMPS_STRUC_C *mumps, int job)
{
    mumps->job = job;
    dmumps_c(mumps);
    CHECK(mumps->infog[0] >= 0);
}

static void the_applications_mumps_keeps_its_factors(void)
{
    MUMPS_INT rows[] = {1, 1, 2, 2}, columns[] = {1, 2, 1, 2};
    double values[] = {2, 1, 3, 4}, x[] = {4, 11};
    DMUMPS_STRUC_C mumps = {.par = 1, .comm_fortran = MPI_Comm_c2f(MPI_COMM_WORLD)};
    run_mumps(&mumps, -1);
    mumps.icntl[2] = 0; /* silent */
    mumps.n = 2;
    mumps.nnz = 4;
    mumps.irn = rows;
    mumps.jcn = columns;
    mumps.a = values;
    mumps.rhs = x;
    run_mumps(&mumps, 1);

    const struct problem problem = layers(100);
    hybrid_solver *solver = problem_solver(&problem, through_mumps);
    CHECK_DONE(solver, hybrid_setup(solver));
    run_mumps(&mumps, 2);
    solve_once(&problem, "--method direct --threads 1");
    run_mumps(&mumps, 3);
    run_mumps(&mumps, -2);
    CHECK(test_ctx->rank > 0 || (fabs(x[0] - 1) < 1e-14 && fabs(x[1] - 2) < 1e-14));
    CHECK_RANGE(problem_residual(&problem, solution(&problem, solver)), 0, 1e-10);
    hybrid_destroy(&solver);
}

static void the_applications_messages_stay_its_own(void)
{
    int received = -1, done = 0;
    MPI_Request request;
    MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
    const struct problem problem = layers(100);
    solve_once(&problem, through_mumps);
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    CHECK(!done);
    MPI_Send(&test_ctx->rank, 1, MPI_INT, test_ctx->rank, 0, MPI_COMM_WORLD);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    CHECK(received == test_ctx->rank);
}

static void thread_settings_survive(void)
{
    const int omp_before = omp_get_max_threads(), blas_before = blas_set_threads(2), blas = blas_set_threads(2);
    omp_set_num_threads(5);
    omp_set_dynamic(1);
    const struct problem problem = layers(100);
    CHECK_RANGE(problem_residual(&problem, solve_once(&problem, threaded)), 0, 1e-10);
    CHECK(omp_get_max_threads() == 5 && omp_get_dynamic());
    CHECK(blas_set_threads(blas_before) == blas);
    omp_set_num_threads(omp_before);
    omp_set_dynamic(0);
}

/* There OpenMP gives the library one thread, however many it asks for. */
static void it_can_be_called_inside_a_parallel_region(void)
{
    const struct problem problem = layers(100);
#pragma omp parallel num_threads(2)
#pragma omp master
    {
        CHECK_RANGE(problem_residual(&problem, solve_once(&problem, threaded)), 0, 1e-10);
        CHECK_RANGE(problem_residual(&problem, solve_once(&problem, "--method direct --threads 3")), 0, 1e-8);
    }
}

static void set_own_environment(int traps, int rounding)
{
    feclearexcept(FE_ALL_EXCEPT);
    fedisableexcept(FE_ALL_EXCEPT);
    feenableexcept(traps);
    fesetround(rounding);
}

/* LLVM's OpenMP gives the first thread its earlier environment back when a region ends. */
static void set_environment(int traps, int rounding)
{
    set_own_environment(traps, rounding);
#pragma omp parallel num_threads(THREADS)
    set_own_environment(traps, rounding);
}

static void check_environment(int traps, int rounding)
{
#pragma omp parallel num_threads(THREADS)
    CHECK(fegetexcept() == traps && fegetround() == rounding && !fetestexcept(TRAPS));
}

/* Not all processors can trap. */
static int possible_traps(void)
{
    const int traps = feenableexcept(TRAPS) < 0 ? 0 : TRAPS;
    fedisableexcept(TRAPS);
    return traps;
}

static void traps_and_rounding_change_nothing(void)
{
    const struct problem problem = layers(1e6);
    const char *const options[] = {repeatable, threaded, "--method direct --threads 3"};
    const int32_t length = problem_length(&problem), traps = possible_traps();
    const double *b = problem_local(&problem, NULL);
    double *plain = ZEROS(test_pool, length, double), *x = ZEROS(test_pool, length, double);
    for (int o = 0; o < LENGTH(options); o++) {
        test_note("%s", options[o]);
        hybrid_solver *first = problem_solver(&problem, options[o]), *second = problem_solver(&problem, options[o]);
        const hybrid_status status = hybrid_solve(first, 1, b, plain);
        CHECK(status == HYBRID_OK || status == HYBRID_NOT_CONVERGED);
        hybrid_destroy(&first);

        double residual = 0;
        set_environment(traps, FE_UPWARD);
        CHECK(hybrid_set_options(second, "--max-iterations 1e3 --drop 0.0") == HYBRID_OK);
        CHECK(hybrid_solve(second, 1, b, x) == status);
        CHECK(hybrid_get_stat(second, "residual", &residual) == HYBRID_OK && hybrid_get_text(second, "report"));
        hybrid_destroy(&second);
        check_environment(traps, FE_UPWARD);
        set_environment(0, FE_TONEAREST);
        CHECK(length == 0 || relative_error(length, x, plain) == 0);
    }
}

static void bad_values_are_refused_with_traps_on(void)
{
    const int traps = possible_traps();
    const int32_t starts[] = {0, 2, 4}, columns[] = {0, 1, 0, 1};
    const int64_t ids[] = {0, 1};
    const double singular[] = {1, 1, 1, 1}, not_finite[] = {1, NAN, 1, INFINITY}, b[] = {1, 2};
    double x[2];
    hybrid_solver *solver = NULL;
    set_environment(traps, FE_TONEAREST);
    CHECK(hybrid_create(MPI_COMM_WORLD, &solver) == HYBRID_OK);
    CHECK_CALL(solver, hybrid_add_subdomain(solver, 2, ids, starts, columns, not_finite, 0), HYBRID_BAD_INPUT, "NaN");
    CHECK_DONE(solver, hybrid_add_subdomain(solver, 2, ids, starts, columns, singular, 0));
    const hybrid_status status = hybrid_solve(solver, 1, b, x);
    CHECK(status == HYBRID_SINGULAR || status == HYBRID_NOT_CONVERGED);
    hybrid_destroy(&solver);
    check_environment(traps, FE_TONEAREST);
    set_environment(0, FE_TONEAREST);
}

/* GNU OpenMP ends the threads that a smaller team leaves idle, and starts new ones for a larger. */
static void threads_started_during_a_call_get_the_callers_traps(void)
{
    const int traps = possible_traps();
    set_environment(traps, FE_TONEAREST);
    struct caller_state host;
    caller_state_save(THREADS, &host);
    for (int team = 2; team <= THREADS; team++) {
#pragma omp parallel num_threads(team)
        CHECK(fegetexcept() == 0);
    }
    caller_state_restore(&host);
    check_environment(traps, FE_TONEAREST);
    set_environment(0, FE_TONEAREST);
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    (void)info;
    (void)context;
    _Exit(128 + number);
}

/* METIS replaces two handlers and seeds the C library's generator. */
static void signal_handlers_and_random_numbers_survive(void)
{
    const int signals[] = {SIGABRT, SIGTERM, SIGFPE, SIGINT, SIGPIPE, SIGXFSZ};
    struct sigaction mine = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO}, before[LENGTH(signals)], after;
    for (int s = 0; s < LENGTH(signals); s++)
        sigaction(signals[s], &mine, &before[s]);
    const struct problem problem = problem_of_bricks(&(struct bricks){.cells = {10, 10, 10}, .parts = {1, 1, 1}});
    const unsigned seed = (unsigned)problem.size;
    srandom(seed);
    const long expected = random();
    srandom(seed);
    solve_once(&problem, "--method schur --subdomains 2 --interior mumps --threads 1");
    solve_once(&problem, "--method direct --threads 1");
    CHECK(random() == expected);
    for (int s = 0; s < LENGTH(signals); s++) {
        sigaction(signals[s], &before[s], &after);
        CHECK(after.sa_sigaction == on_signal && (after.sa_flags & SA_SIGINFO) &&
              !(after.sa_flags & (int)SA_RESETHAND));
    }
}

static void count_line(void *lines, int level, const char *line)
{
    CHECK(level == 1 || level == 2);
    CHECK(!*line || line[strlen(line) - 1] != '\n');
    ((int *)lines)[level]++;
}

/* The bytes that a set-up and solve write to standard output and error. */
static int64_t printed_bytes(const char *verbose, int *lines)
{
    const struct problem problem = layers(100);
    hybrid_solver *solver = problem_solver(&problem, through_mumps);
    CHECK_DONE(solver, hybrid_set_options(solver, verbose));
    CHECK_DONE(solver, hybrid_set_log(solver, lines ? count_line : NULL, lines));
    FILE *capture = tmpfile();
    const int out = dup(STDOUT_FILENO), error = dup(STDERR_FILENO);
    CHECK(capture && fflush(NULL) == 0);
    dup2(fileno(capture), STDOUT_FILENO);
    dup2(fileno(capture), STDERR_FILENO);
    double *x = NULL;
    const hybrid_status status = problem_solve(&problem, solver, &x);
    hybrid_destroy(&solver);
    fflush(NULL);
    dup2(out, STDOUT_FILENO);
    dup2(error, STDERR_FILENO);
    struct stat file;
    CHECK(status == HYBRID_OK && fstat(fileno(capture), &file) == 0);
    CHECK(close(out) == 0 && close(error) == 0 && fclose(capture) == 0);
    return file.st_size;
}

static void the_log_goes_to_the_callback_alone(void)
{
    const bool speaks = test_ctx->rank == 0;
    int lines[3] = {0};
    CHECK(printed_bytes("", NULL) == 0);
    CHECK((printed_bytes("--verbose 1", NULL) > 0) == speaks);
    CHECK(printed_bytes("--verbose 2", lines) == 0);
    CHECK((lines[1] > 0) == speaks && (lines[2] > 0) == speaks);
}

TEST_MAIN(two_solvers_do_not_disturb_each_other, the_applications_mumps_keeps_its_factors,
          the_applications_messages_stay_its_own, thread_settings_survive, it_can_be_called_inside_a_parallel_region,
          traps_and_rounding_change_nothing, bad_values_are_refused_with_traps_on,
          threads_started_during_a_call_get_the_callers_traps, signal_handlers_and_random_numbers_survive,
          the_log_goes_to_the_callback_alone)
