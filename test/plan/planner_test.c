/* The planner on facts alone, with no matrix. */
#include "plan/planner.h"
#include "support/problem_system.h"

static void methods_for_square_systems(void)
{
    const struct {
        const char *options;
        struct system_facts facts;
        enum method_choice method;
        int budget;
    } cases[] = {
        {"", {100, 100, MATRIX_SPD, .in_subdomains = true}, METHOD_SCHUR, 300},
        {"", {100, 100, .kind = MATRIX_SPD}, METHOD_DIRECT, 0},
        {"", {1000000, 1000000, .kind = MATRIX_SPD}, METHOD_SCHUR, 300},
        {"", {1000000, 1000000, .kind = MATRIX_SYMMETRIC}, METHOD_DIRECT, 0},
        {"", {1000000, 1000000, .kind = MATRIX_GENERAL}, METHOD_ILU, 250},
        {"", {1000000, 1000000, MATRIX_GENERAL, .zero_diagonal = true}, METHOD_DIRECT, 0},
        {"--method spike", {100, 100, .kind = MATRIX_SPD}, METHOD_SPIKE, 0},
        {"--coarse unity", {100, 100, .kind = MATRIX_GENERAL}, METHOD_SCHUR, 0},
        {"--fill 2", {100, 100, .kind = MATRIX_SPD}, METHOD_ILU, 0},
        {"--sweep lu", {100, 100, .kind = MATRIX_SPD}, METHOD_ELEMENT, 0},
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        set_test_options(cases[c].options);
        const struct plan plan = plan_square(&test_plan, &cases[c].facts);
        test_note("case %d", c);
        CHECK(plan.method == cases[c].method && plan.rationale.iteration_budget == cases[c].budget);
        CHECK(planned_kind(&plan) == cases[c].facts.kind);
    }
}

static void two_level_preconditioners(void)
{
    const struct {
        const char *options;
        struct operator_facts facts;
        enum local_choice local;
        enum coarse_choice coarse;
        enum precision_choice precision;
    } cases[] = {
        {"", {MATRIX_SPD, .dense = true}, LOCAL_BLEND, COARSE_GENEO, PRECISION_MIXED},
        {"", {MATRIX_SPD, .dense = false}, LOCAL_BLEND, COARSE_GENEO, PRECISION_DOUBLE},
        {"", {MATRIX_SPD, true, .algebraic_splitting = true}, LOCAL_TEMPERED, COARSE_SAMPLED, PRECISION_MIXED},
        {"", {MATRIX_SPD, true, true, .has_modes = true}, LOCAL_AS, COARSE_USER, PRECISION_DOUBLE},
        {"", {MATRIX_GENERAL, true, .positive_diagonal = true}, LOCAL_AS, COARSE_UNITY, PRECISION_DOUBLE},
        {"", {MATRIX_SYMMETRIC, .dense = true}, LOCAL_AS, COARSE_NONE, PRECISION_DOUBLE},
        {"--local nn", {MATRIX_SPD, .dense = true}, LOCAL_NN, COARSE_GENEO, PRECISION_DOUBLE},
        {"--correction additive", {MATRIX_SPD, .dense = true}, LOCAL_AS, COARSE_GENEO, PRECISION_MIXED},
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        set_test_options(cases[c].options);
        test_note("case %d", c);
        CHECK_OK(plan_two_level(test_ctx, &test_plan, &cases[c].facts));
        const struct precond_plan *plan = &test_plan.precond;
        CHECK(plan->local == cases[c].local && plan->coarse == cases[c].coarse &&
              plan->precision == cases[c].precision);
    }
}

static void coarse_solvers(void)
{
    const struct {
        const char *options;
        struct coarse_facts facts;
        enum coarse_solver_choice solver;
        int ranks;
    } cases[] = {
        {"", {MATRIX_SPD, 100, 50, 8, 1}, COARSE_SOLVER_DENSE, 1},
        {"", {MATRIX_SPD, 10000, 2000, 8, 1}, COARSE_SOLVER_SUBSTRUCTURED, 8},
        {"", {MATRIX_GENERAL, 10000, 2000, 8, 2}, COARSE_SOLVER_SPARSE_CENTRALIZED, 2},
        {"", {MATRIX_SPD, 100000, 50000, 1024, 4}, COARSE_SOLVER_HIERARCHICAL, 8},
        {"--coarse-solver hierarchical", {MATRIX_SPD, 100, 50, 11, 1}, COARSE_SOLVER_HIERARCHICAL, 4},
        {"--coarse-solver hierarchical", {MATRIX_SPD, 100000, 50, 11, 40}, COARSE_SOLVER_HIERARCHICAL, 5},
        {"--coarse-solver replicated", {MATRIX_SPD, 100000, 50, 11, 40}, COARSE_SOLVER_REPLICATED, 5},
        {"--coarse-solver replicated --coarse-ranks 9", {MATRIX_SPD, 100, 50, 4, 1}, COARSE_SOLVER_REPLICATED, 4},
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        set_test_options(cases[c].options);
        test_note("case %d", c);
        plan_coarse_solver(&test_plan.coarse_solver, &cases[c].facts);
        CHECK(test_plan.coarse_solver.solver == cases[c].solver && test_plan.coarse_solver.ranks == cases[c].ranks);
    }
}

static void conjugate_gradients_need_a_definite_problem(void)
{
    set_test_options("--krylov cg");
    CHECK_FAILS(plan_krylov(test_ctx, &test_plan, false), HYBRID_BAD_INPUT, "use gmres");
}

static void a_preconditioner_is_kept_until_it_has_aged(void)
{
    set_test_options("--condition-target 50");
    CHECK(plan_reuse(&test_plan, REUSE_AUTO, (struct reuse_facts){15, 15}) == REUSE_ANALYSIS);
    set_test_options("--method direct");
    CHECK(plan_reuse(&test_plan, REUSE_PRECONDITIONER, (struct reuse_facts){1, 1}) == REUSE_ANALYSIS);
    set_test_options("--method ilu");
    CHECK(plan_reuse(&test_plan, REUSE_COARSE_SPACE, (struct reuse_facts){15, 15}) == REUSE_ANALYSIS);
    set_test_options("--method schur");
    CHECK(plan_reuse(&test_plan, REUSE_AUTO, (struct reuse_facts){0, 0}) == REUSE_ANALYSIS);
    CHECK(plan_reuse(&test_plan, REUSE_AUTO, (struct reuse_facts){15, 22}) == REUSE_PRECONDITIONER);
    CHECK(plan_reuse(&test_plan, REUSE_AUTO, (struct reuse_facts){15, 23}) == REUSE_ANALYSIS);
    CHECK(plan_reuse(&test_plan, REUSE_COARSE_SPACE, (struct reuse_facts){15, 99}) == REUSE_COARSE_SPACE);
}

TEST_MAIN(methods_for_square_systems, two_level_preconditioners, coarse_solvers,
          conjugate_gradients_need_a_definite_problem, a_preconditioner_is_kept_until_it_has_aged)
