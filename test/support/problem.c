#include "support/problem.h"

#include <lapacke.h>
#include <math.h>
#include <stdlib.h>

struct neumann_matrix local_of_dense(int32_t n, const int32_t *unknowns, const double *matrix)
{
    struct neumann_matrix local = {n,
                                   COPY(test_pool, unknowns, n, int32_t),
                                   ZEROS(test_pool, n + 1, int32_t),
                                   TAKE(test_pool, n * n, int32_t),
                                   TAKE(test_pool, n * n, double),
                                   TAKE(test_pool, n, double)};
    for (int32_t i = 0, at = 0; i < n; local.starts[++i] = at) {
        local.load[i] = 1;
        for (int32_t j = 0; j < n; j++)
            if (matrix[i * n + j] != 0) {
                local.columns[at] = j;
                local.values[at++] = matrix[i * n + j];
            }
    }
    return local;
}

struct problem problem_of_seven_unknowns(void)
{
    static const int32_t unknowns[3][4] = {{0, 1, 2, 3}, {3, 2, 4, 5}, {5, 6, 0, 3}};
    static const double matrix[] = {3, -1, 0, -1, -1, 4, -1, -1, 0, -1, 3, -1, -1, -1, -1, 4};
    struct problem problem = {.size = 7, .count = 3, .subdomains = TAKE(test_pool, 3, struct neumann_matrix)};
    for (int i = 0; i < 3; i++)
        problem.subdomains[i] = local_of_dense(4, unknowns[i], matrix);
    return problem;
}

struct problem problem_of_strip(void)
{
    double square[] = {4, -1, -1, -2, -1, 4, -2, -1, -1, -2, 4, -1, -2, -1, -1, 4}, held[16];
    for (int e = 0; e < 16; e++)
        held[e] = square[e] /= 6;
    for (int e = 0; e < 4; e++)
        held[e / 2 * 4 + e % 2] += square[(2 + e / 2) * 4 + 2 + e % 2];
    const struct problem problem = {.size = 6, .count = 2, .subdomains = TAKE(test_pool, 2, struct neumann_matrix)};
    problem.subdomains[0] = local_of_dense(4, (int32_t[]){0, 1, 2, 3}, held);
    problem.subdomains[1] = local_of_dense(4, (int32_t[]){2, 3, 4, 5}, square);
    for (int i = 0; i < 4; i++) {
        problem.subdomains[0].load[i] = i < 2 ? 0.5 : 0.25;
        problem.subdomains[1].load[i] = 0.25;
    }
    return problem;
}

bool problem_holds(const struct problem *problem, int32_t subdomain)
{
    const int ranks = test_ctx->size;
    return test_ctx->rank ==
           (problem->rank_of ? problem->rank_of(subdomain, problem->count, ranks) : subdomain * ranks / problem->count);
}

int64_t *problem_ids(const struct problem *problem, int32_t subdomain)
{
    const struct neumann_matrix *local = &problem->subdomains[subdomain];
    int64_t *ids = TAKE(test_pool, local->n, int64_t);
    for (int32_t i = 0; i < local->n; i++)
        ids[i] = problem->first_id + local->unknowns[i] * (1 + problem->id_step);
    return ids;
}

struct csr problem_matrix(const struct problem *problem)
{
    const struct neumann_matrix *end = problem->subdomains + problem->count;
    int64_t count = 0;
    for (const struct neumann_matrix *s = problem->subdomains; s < end; s++)
        count += s->starts[s->n];
    struct triplets entries;
    struct csr a;
    CHECK_OK(triplets_create(test_pool, count, &entries));
    for (const struct neumann_matrix *s = problem->subdomains; s < end; s++)
        for (int32_t i = 0; i < s->n; i++)
            for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++)
                triplets_add(&entries, s->unknowns[i], s->unknowns[s->columns[e]], s->values[e]);
    CHECK_OK(csr_from_triplets(test_pool, problem->size, problem->size, false, &entries, NULL, &a));
    return a;
}

double *problem_load(const struct problem *problem)
{
    double *b = ZEROS(test_pool, problem->size, double);
    for (const struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count; s++)
        for (int32_t i = 0; i < s->n; i++)
            b[s->unknowns[i]] += s->load[i];
    return b;
}

static double row_product(const struct neumann_matrix *s, int32_t i, const double *x)
{
    double sum = 0;
    for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++)
        sum += s->values[e] * x[s->unknowns[s->columns[e]]];
    return sum;
}

void problem_load_for(const struct problem *problem, const double *x)
{
    for (const struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count; s++)
        for (int32_t i = 0; i < s->n; i++)
            s->load[i] = row_product(s, i, x);
}

double problem_residual(const struct problem *problem, const double *x)
{
    const double *b = problem_load(problem);
    double *r = COPY(test_pool, b, problem->size, double), r_norm = 0, b_norm = 0;
    for (const struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count; s++)
        for (int32_t i = 0; i < s->n; i++)
            r[s->unknowns[i]] -= row_product(s, i, x);
    for (int32_t u = 0; u < problem->size; u++) {
        r_norm = hypot(r_norm, r[u]);
        b_norm = hypot(b_norm, b[u]);
    }
    return r_norm / b_norm;
}

double *problem_direct(const struct problem *problem)
{
    int band = 0;
    for (const struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count; s++)
        for (int32_t i = 0; i < s->n; i++)
            for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++)
                band = MAX(band, abs(s->unknowns[i] - s->unknowns[s->columns[e]]));
    const int stride = 3 * band + 1;
    double *a = ZEROS(test_pool, (int64_t)stride * problem->size, double), *x = problem_load(problem);
    for (const struct neumann_matrix *s = problem->subdomains; s < problem->subdomains + problem->count; s++)
        for (int32_t i = 0; i < s->n; i++)
            for (int32_t e = s->starts[i]; e < s->starts[i + 1]; e++) {
                const int32_t j = s->unknowns[s->columns[e]];
                a[(int64_t)j * stride + 2 * band + s->unknowns[i] - j] += s->values[e];
            }
    CHECK(LAPACKE_dgbsv_work(LAPACK_COL_MAJOR, problem->size, band, band, 1, a, stride,
                             TAKE(test_pool, problem->size, int), x, problem->size) == 0);
    return x;
}

double relative_error(int32_t n, const double *x, const double *reference)
{
    double error = 0, size = 0;
    for (int32_t u = 0; u < n; u++) {
        CHECK(isfinite(x[u]));
        error = fmax(error, fabs(x[u] - reference[u]));
        size = fmax(size, fabs(reference[u]));
    }
    return error / size;
}
