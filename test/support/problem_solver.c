#include "support/problem_solver.h"

#include <math.h>
#include <stdarg.h>

hybrid_solver *problem_solver(const struct problem *problem, const char *options)
{
    hybrid_solver *solver = NULL;
    CHECK(hybrid_create(MPI_COMM_WORLD, &solver) == HYBRID_OK);
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    for (int32_t i = 0; i < problem->count; i++) {
        const struct neumann_matrix *s = &problem->subdomains[i];
        if (problem_holds(problem, i))
            CHECK_DONE(solver, hybrid_add_subdomain(solver, s->n, problem_ids(problem, i), s->starts, s->columns,
                                                    s->values, 0));
    }
    return solver;
}

void problem_update(const struct problem *problem, hybrid_solver *solver)
{
    for (int32_t i = 0, here = 0; i < problem->count; i++)
        if (problem_holds(problem, i))
            CHECK_DONE(solver, hybrid_update_values(solver, here++, problem->subdomains[i].values));
}

int32_t problem_length(const struct problem *problem)
{
    int32_t length = 0;
    for (int32_t i = 0; i < problem->count; i++)
        length += problem_holds(problem, i) ? problem->subdomains[i].n : 0;
    return length;
}

double *problem_local(const struct problem *problem, const double *x)
{
    double *local = TAKE(test_pool, problem_length(problem), double), *at = local;
    for (int32_t i = 0; i < problem->count; i++)
        for (int32_t r = 0; r < problem->subdomains[i].n && problem_holds(problem, i); r++)
            *at++ = x ? x[problem->subdomains[i].unknowns[r]] : problem->subdomains[i].load[r];
    return local;
}

double *problem_whole(const struct problem *problem, const double *local)
{
    double *x = TAKE(test_pool, problem->size, double);
    for (int32_t u = 0; u < problem->size; u++)
        x[u] = -INFINITY;
    for (int32_t i = 0, at = 0; i < problem->count; i++)
        for (int32_t r = 0; r < problem->subdomains[i].n && problem_holds(problem, i); r++)
            x[problem->subdomains[i].unknowns[r]] = local[at++];
    MPI_Allreduce(MPI_IN_PLACE, x, problem->size, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    const double *copies = problem_local(problem, x);
    for (int32_t r = problem_length(problem) - 1; r >= 0; r--)
        CHECK(copies[r] == local[r]);
    return x;
}

hybrid_status problem_solve(const struct problem *problem, hybrid_solver *solver, double **x)
{
    double *local = ZEROS(test_pool, problem_length(problem), double);
    const hybrid_status status = hybrid_solve(solver, 1, problem_local(problem, NULL), local);
    *x = status <= HYBRID_NOT_CONVERGED ? problem_whole(problem, local) : NULL;
    return status;
}

double stat_of(const hybrid_solver *solver, const char *name)
{
    double value = 0;
    CHECK(hybrid_get_stat(solver, name, &value) == HYBRID_OK);
    return value;
}

static hybrid_solver *schur_solver(const struct problem *problem, const char *options)
{
    test_note("%s", options);
    hybrid_solver *solver = problem_solver(problem, "--method schur --subdomains given");
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    return solver;
}

struct run problem_run(const struct problem *problem, const char *format, ...)
{
    char options[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(options, sizeof options, format, arguments);
    va_end(arguments);
    hybrid_solver *solver = schur_solver(problem, options);
    struct run run = {.bound = INFINITY};
    CHECK_DONE(solver, problem_solve(problem, solver, &run.x));
    CHECK_RANGE(problem_residual(problem, run.x), 0, 1.1 * stat_of(solver, "options.tol"));
    run.iterations = stat_of(solver, "iterations");
    run.condition = stat_of(solver, "condition");
    run.coarse_size = stat_of(solver, "coarse_size");
    run.reproducible = stat_of(solver, "reproducible") != 0;
    (void)hybrid_get_stat(solver, "condition_bound", &run.bound);
    hybrid_destroy(&solver);
    return run;
}

void check_same_message(const hybrid_solver *solver)
{
    char first[MESSAGE_LENGTH];
    (void)snprintf(first, sizeof first, "%s", hybrid_message(solver));
    MPI_Bcast(first, sizeof first, MPI_CHAR, 0, MPI_COMM_WORLD);
    CHECK(is(first, hybrid_message(solver)));
}

void problem_refused(const struct problem *problem, const char *options, hybrid_status status, const char *words)
{
    hybrid_solver *solver = schur_solver(problem, options);
    double *x = NULL;
    CHECK_CALL(solver, problem_solve(problem, solver, &x), status, words);
    check_same_message(solver);
    hybrid_destroy(&solver);
}
