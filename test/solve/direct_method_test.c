/* --method direct through the public interface. Ranks: 1 2 3 */
#include "support/check.h"
#include "support/grid_matrix.h"

enum { K = 2 };

/* Rank 0 of several holds nothing; the others hold all unknowns, and equal shares of the entries. */
static double my_share(void)
{
    return test_ctx->size == 1 ? 1 : test_ctx->rank == 0 ? 0 : 1.0 / (test_ctx->size - 1);
}

static double *shares_of(int64_t count, const double *whole)
{
    double *share = TAKE(test_pool, count, double);
    for (int64_t i = 0; i < count; i++)
        share[i] = my_share() * whole[i];
    return share;
}

static hybrid_solver *solver_for(const struct csr *a, const char *options)
{
    hybrid_solver *solver = NULL;
    CHECK(hybrid_create(MPI_COMM_WORLD, &solver) == HYBRID_OK);
    CHECK_DONE(solver, hybrid_set_options(solver, "--method direct --subdomains given --threads 1 --tol 1e-11"));
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    int64_t *ids = TAKE(test_pool, a->rows, int64_t);
    for (int32_t i = 0; i < a->rows; i++)
        ids[i] = 3 * (int64_t)i;
    if (my_share() > 0)
        CHECK_DONE(solver,
                   hybrid_add_subdomain(solver, a->rows, ids, a->start, a->column, shares_of(csr_entries(a), a->value),
                                        a->symmetric ? HYBRID_TRIANGLE : 0));
    return solver;
}

/* Solves for right-hand sides in the range, checks the residuals, and returns the iterations. */
static double check_solves(hybrid_solver *solver, const struct csr *a)
{
    const int64_t n = a->rows;
    double *b = TAKE(test_pool, K * n, double), *x = TAKE(test_pool, K * n, double), iterations = -1;
    for (int c = 0; c < K; c++)
        copy_doubles(n, product_with(a, 1, random_block(n, (uint64_t)c)), b + c * n);
    CHECK_DONE(solver, hybrid_solve(solver, K, shares_of(K * n, b), x));
    for (int c = 0; c < K && my_share() > 0; c++)
        CHECK_RANGE(relative_gap(n, product_with(a, 1, x + c * n), b + c * n), 0, 1e-10);
    CHECK_DONE(solver, hybrid_get_stat(solver, "iterations", &iterations));
    return iterations;
}

static void every_kind_and_new_values(void)
{
    for (int turn = 0; turn < 12; turn++) {
        test_note("turn %d", turn);
        const struct csr a = grid_matrix((struct grid_shape){turn % 3, 5, 4, 6, turn / 3 % 2});
        hybrid_solver *solver = solver_for(&a, turn < 6 ? "" : "--coarse-ranks 3");
        CHECK_RANGE(check_solves(solver, &a), 0, 1);
        for (int32_t e = 0; e < csr_entries(&a); e++)
            a.value[e] *= 3e20;
        if (my_share() > 0)
            CHECK_DONE(solver, hybrid_update_values(solver, 0, shares_of(csr_entries(&a), a.value)));
        CHECK_RANGE(check_solves(solver, &a), 0, 1);
        hybrid_destroy(&solver);
    }
}

static void single_precision_is_refined(void)
{
    for (enum matrix_kind kind = MATRIX_SPD; kind <= MATRIX_GENERAL; kind++) {
        const struct csr a = grid_matrix((struct grid_shape){kind, 5, 4, 6, false});
        hybrid_solver *solver = solver_for(&a, "--factor-precision single --compression 1e-6 --coarse-ranks 2");
        CHECK_RANGE(check_solves(solver, &a), 1, 5);
        hybrid_destroy(&solver);
    }
}

static void incompatible_and_indefinite_systems_are_refused(void)
{
    const struct csr a = grid_matrix((struct grid_shape){MATRIX_SPD, 5, 4, 6, true});
    double *x = TAKE(test_pool, a.rows, double);
    hybrid_solver *solver = solver_for(&a, "");
    CHECK_CALL(solver, hybrid_solve(solver, 1, random_block(a.rows, 1), x), HYBRID_SINGULAR, "incompatible");
    hybrid_destroy(&solver);
    for (int32_t i = 0; i < a.rows; i++)
        a.value[csr_find(&a, i, i)] *= 0.9;
    solver = solver_for(&a, "--matrix spd");
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_SINGULAR, "not positive definite");
    hybrid_destroy(&solver);
}

TEST_MAIN(every_kind_and_new_values, single_precision_is_refined, incompatible_and_indefinite_systems_are_refused)
