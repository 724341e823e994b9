#include "support/problem_system.h"

#include "api/options.h"
#include "base/comm.h"
#include "plan/fallback.h"

#include <lapacke.h>

struct plan test_plan;

void set_test_options(const char *options)
{
    struct given_options parsed;
    options_init(&parsed);
    test_note("%s", options);
    CHECK_OK(options_parse(test_ctx, options, &parsed));
    test_plan = parsed.values.plan;
}

hybrid_status create_test_coarse_solver(const struct coarse_matrix *matrix, struct coarse_solver **solver)
{
    const struct coarse_facts facts = coarse_matrix_facts(test_ctx, matrix);
    plan_coarse_solver(&test_plan.coarse_solver, &facts);
    if (coarse_solver_create(test_ctx, matrix, &test_plan.coarse_solver, solver) == HYBRID_OK ||
        !plan_fallback(&test_plan, test_ctx->failure, &(struct situation){.rectangular = true}))
        return test_ctx->status;
    forget_failure(test_ctx);
    return coarse_solver_create(test_ctx, matrix, &test_plan.coarse_solver, solver);
}

struct system *problem_system(const struct problem *problem)
{
    struct subdomain *subdomains = TAKE(test_pool, problem->count, struct subdomain);
    int32_t count = 0;
    for (int32_t i = 0; i < problem->count; i++) {
        const struct neumann_matrix *s = &problem->subdomains[i];
        if (problem_holds(problem, i))
            subdomains[count++] = (struct subdomain){s->n, s->n, problem_ids(problem, i),
                                                     .matrix = {s->n, s->n, false, s->starts, s->columns, s->values}};
    }
    struct system *system = NULL;
    CHECK_OK(system_create(test_ctx, count, subdomains, &system));
    CHECK_OK(system_examine(system, test_plan.matrix));
    return system;
}

struct numbering number_rows(const struct problem *problem, const struct layout *layout, struct space space)
{
    int32_t *before = ZEROS(test_pool, problem->size + 1, int32_t);
    for (int32_t u = 0; u < space.n; u++)
        before[layout->ids[u] + 1] = 1;
    comm_reduce(test_ctx, before, problem->size + 1, MPI_INT32_T, MPI_MAX);
    counts_to_starts(problem->size, before);
    const struct numbering numbering = {space, before[problem->size], TAKE(test_pool, space.n, int32_t)};
    for (int32_t u = 0; u < space.n; u++)
        numbering.place[u] = before[layout->ids[u]];
    return numbering;
}

double *gather_rows(const struct numbering *numbering, const double *x)
{
    double *whole = ZEROS(test_pool, numbering->size, double);
    for (int32_t u = numbering->space.first_owned; u < numbering->space.n; u++)
        whole[numbering->place[u]] = x[u];
    comm_reduce(test_ctx, whole, numbering->size, MPI_DOUBLE, MPI_SUM);
    return whole;
}

double *scatter_rows(const struct numbering *numbering, const double *whole)
{
    double *x = TAKE(test_pool, numbering->space.n, double);
    for (int32_t u = 0; u < numbering->space.n; u++)
        x[u] = whole[numbering->place[u]];
    return x;
}

double *dense_operator(const struct numbering *numbering, struct linear_operator op)
{
    const int64_t n = numbering->size;
    double *a = ZEROS(test_pool, n * n, double), *y = TAKE(test_pool, numbering->space.n, double);
    for (int64_t j = 0; j < n; j++) {
        a[j * n + j] = 1;
        op.apply(op.state, 1, scatter_rows(numbering, a + j * n), y);
        copy_doubles(n, gather_rows(numbering, y), a + j * n);
    }
    return a;
}

double *pencil_eigenvalues(int32_t n, const double *a, const double *b, bool product)
{
    double *values = TAKE(test_pool, n, double);
    CHECK(LAPACKE_dsygv(LAPACK_COL_MAJOR, product ? 2 : 1, 'N', 'L', n, COPY(test_pool, a, n * n, double), n,
                        COPY(test_pool, b, n * n, double), n, values) == 0);
    return values;
}
