/* The block eigensolver, against published eigenvalues and LAPACK. */
#include "coarse/space/geneo.h"
#include "schur/elimination.h"
#include "support/problem_system.h"

#include <math.h>

static const struct local_coefficients neumann = {.neumann = 1}, assembled = {.assembled = 1};

struct subject {
    struct system *system;
    struct elimination *elimination;
    struct neighbour_exchange blocks;
    struct factored_problem at;
};

static void open_subject(const struct bricks *bricks, int32_t subdomain, const char *options, struct subject *s)
{
    const struct problem problem = problem_of_bricks(bricks);
    set_test_options(options);
    *s = (struct subject){.system = problem_system(&problem)};
    CHECK_OK(elimination_create(s->system, NULL, &test_plan, &s->elimination));
    CHECK_OK(exchange_overlap_blocks(test_pool, &s->elimination->workers, &s->elimination->op, &s->blocks));
    CHECK_OK(
        local_problem_open(&s->elimination->op, &test_plan.precond, &s->blocks, subdomain, test_pool, &s->at.problem));
}

static void close_subject(struct subject *s)
{
    elimination_release(s->elimination);
    system_release(s->system);
}

static void check_published(const struct bricks *bricks, int count, const double *expected)
{
    struct subject s;
    struct eigenpairs pairs;
    open_subject(bricks, 2, "", &s);
    CHECK_OK(geneo_eigenpairs(&s.at, neumann, assembled, (struct eigen_request){INFINITY, count, 1e-4, false, 0, 1e-7},
                              &pairs));
    CHECK(pairs.count == count);
    for (int v = 0; v < count; v++)
        CHECK_NEAR(pairs.values[v], expected[v], 1e-10 + 4e-3 * expected[v]);
    close_subject(&s);
}

/* A middle subdomain of the two bars in Poirel's thesis. */
static void published_eigenvalues(void)
{
    check_published(&(struct bricks){{25, 30, 5}, {5, 1, 1}, .h = 0.2, .layer = 3, .contrast = 1e4}, 6,
                    (double[]){0, 2.12e-4, 7.67e-4, 1.45e-3, 2.01e-3, 1.85});
    check_published(&(struct bricks){{150, 30, 1}, {5, 1, 1}, .layer = 5, .contrast = 1e4}, 3,
                    (double[]){0, 7.175e-3, 2.139e-2});
}

static double *unpadded(const struct local_matrix *a)
{
    double *dense = TAKE(test_pool, a->n * a->n, double);
    for (int32_t i = 0; i < a->n; i++)
        copy_doubles(a->n, a->dense + i * dense_stride(a->n), dense + i * a->n);
    return dense;
}

static double energy(const struct local_matrix *a, const struct eigenpairs *pairs, int32_t v)
{
    double sum = 0;
    for (int32_t i = 0; i < a->n; i++)
        for (int32_t j = 0; j < a->n; j++)
            sum += pairs->vectors[i * pairs->stride + v] / a->scale[i] * a->dense[i * dense_stride(a->n) + j] *
                   pairs->vectors[j * pairs->stride + v] / a->scale[j];
    return sum;
}

static void check_against_lapack(const struct subject *s, double threshold)
{
    struct local_matrix a, b;
    struct eigenpairs pairs;
    CHECK_OK(local_problem_combine(&s->at.problem, assembled, NULL, &b));
    CHECK_OK(local_problem_combine(&s->at.problem, neumann, b.scale, &a));
    const double *exact = pencil_eigenvalues(a.n, unpadded(&a), unpadded(&b), false);
    CHECK_OK(geneo_eigenpairs(&s->at, neumann, assembled, (struct eigen_request){threshold, a.n, 1e-4, true, 0, 1e-7},
                              &pairs));
    CHECK(pairs.count > 0 && exact[pairs.count - 1] <= threshold && exact[pairs.count] > threshold);
    for (int32_t v = 0; v <= pairs.count; v++)
        CHECK_NEAR(pairs.values[v], exact[v], 1e-7 + 3e-3 * fabs(exact[v]));
    for (int32_t v = 0; v < pairs.count; v++)
        CHECK_NEAR(energy(&a, &pairs, v) / energy(&b, &pairs, v), pairs.values[v], 1e-7);
}

/* Tiny pencils, blocks that must grow, and contrasts at which single precision gives way. */
static void agrees_with_lapack(void)
{
    static const struct bricks cases[] = {
        {{5, 1, 2}, {5, 1, 1}, .seed = 1, .contrast = 10},
        {{20, 8, 8}, {5, 1, 1}, .seed = 2, .contrast = 1e6},
        {{10, 44, 2}, {5, 1, 1}, .layer = 2, .contrast = 1e5},
        {{15, 5, 4}, {5, 1, 1}, .poisson = 0.45, .layer = 2, .contrast = 2e4},
    };
    for (int turn = 0; turn < 2 * LENGTH(cases); turn++) {
        struct subject s;
        open_subject(&cases[turn / 2], 2, turn % 2 ? "--precision mixed" : "--precision double", &s);
        test_note("case %d", turn);
        check_against_lapack(&s, 0.1);
        check_against_lapack(&s, 0.9);
        close_subject(&s);
    }
}

TEST_MAIN(published_eigenvalues, agrees_with_lapack)
