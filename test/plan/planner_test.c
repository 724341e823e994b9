/* The planner on facts alone, with no matrix. */
#include "plan/planner.h"
#include "support/problem_system.h"
#include <math.h>

/* A mesh with n unknowns. Its top separator has s of them, and the factor's size follows from that. */
static struct system_facts mesh(int64_t n, double row_length, double s, enum matrix_kind kind)
{
    return (struct system_facts){n,
                                 n,
                                 kind,
                                 .entries = row_length * (double)n,
                                 .cores = 2,
                                 .memory = INFINITY,
                                 .given_kind = kind,
                                 .factor = {8 * s * s * s, 10 * s * s + 30 * (double)n}};
}

static enum method_choice method_for(const char *options, struct system_facts facts)
{
    set_test_options(options);
    return plan_square(&test_plan, &facts).method;
}

static void methods_for_square_systems(void)
{
    const struct system_facts cube = mesh(1000000, 7, 10000, MATRIX_SPD), square = mesh(1000000, 7, 1000, MATRIX_SPD);
    CHECK(method_for("", mesh(100, 7, 20, MATRIX_SPD)) == METHOD_DIRECT);
    CHECK(method_for("", cube) == METHOD_MULTIGRID && method_for("--solves 100", cube) == METHOD_MULTIGRID);
    CHECK(method_for("", square) == METHOD_MULTIGRID && method_for("--solves 100", square) == METHOD_DIRECT);
    CHECK(method_for("", mesh(1000000, 7, 10000, MATRIX_SYMMETRIC)) == METHOD_DIRECT);
    struct system_facts flow = mesh(1000000, 7, 10000, MATRIX_SYMMETRIC);
    flow.saddle_point = true;
    CHECK(method_for("", flow) == METHOD_SADDLE);
    CHECK(method_for("", mesh(1000000, 7, 10000, MATRIX_GENERAL)) == METHOD_ILU);
    CHECK(method_for("--method spike", cube) == METHOD_SPIKE && method_for("--coarse unity", cube) == METHOD_SCHUR);
    CHECK(method_for("--fill 2", cube) == METHOD_ILU && method_for("--sweep lu", cube) == METHOD_ELEMENT);
}

static void subdomains_keep_the_schur_method_while_it_has_its_bound(void)
{
    struct system_facts facts = mesh(1000000, 80, 15000, MATRIX_SPD);
    facts.neumann_matrices = 1000;
    CHECK(method_for("", facts) == METHOD_SCHUR);
    facts.neumann_matrices = 2;
    CHECK(method_for("", facts) == METHOD_MULTIGRID);
    facts.has_elements = true;
    CHECK(method_for("", facts) == METHOD_SCHUR);
    facts.memory = 3e9;
    CHECK(method_for("", facts) == METHOD_MULTIGRID);
    facts = mesh(1000000, 80, 100, MATRIX_SPD);
    facts.neumann_matrices = 1000;
    CHECK(method_for("--solves 10", facts) == METHOD_DIRECT);
}

/* Two halves of a thin body, cut across or lengthwise. */
static void a_wide_interface_makes_whole_neumann_matrices_dear(void)
{
    struct system_facts facts = mesh(24000, 80, 1000, MATRIX_SPD);
    facts.neumann_matrices = 2;
    CHECK(method_for("", facts) == METHOD_SCHUR);
    facts.interface_squares = 2 * pow(4000, 2);
    facts.interface_cubes = 2 * pow(4000, 3);
    CHECK(method_for("", facts) == METHOD_DIRECT);
}

/* The iteration at which multigrid gives way if each step multiplies the residual and the error by these; 0 for never.
 */
static int end_of_trial(struct system_facts facts, double residual_rate, double error_rate)
{
    set_test_options("");
    const struct plan plan = plan_square(&test_plan, &facts);
    struct trial trial = {0};
    for (int done = 0; done < 1000 && pow(error_rate, done) > 1e-8; done++) {
        const double residual = pow(residual_rate, done);
        if (plan_gives_way(&plan, &facts, 1, done,
                           trial_step(&trial, residual, pow(error_rate, 2 * done), residual / 1e-8)))
            return done;
    }
    return 0;
}

static void a_trial_ends_when_the_rest_costs_more_than_the_next_plan(void)
{
    struct system_facts facts = mesh(200000, 7, 3000, MATRIX_SPD);
    CHECK(end_of_trial(facts, 0.9, 0.9) == 0);
    CHECK(end_of_trial(facts, 1.01, 0.9) == 0);
    CHECK_RANGE(end_of_trial(facts, 0.999, 0.999), 12, 300);
    facts.memory = 8e7;
    CHECK(end_of_trial(facts, 0.999, 0.999) == 0);
}

/* The elastic beam with 16 loads, six iterations before its end or far from it. */
static void many_columns_do_not_end_a_good_trial(void)
{
    struct system_facts facts = mesh(180000, 77, 1000, MATRIX_SPD);
    facts.neumann_matrices = 864;
    facts.factor = (struct factor_size){.flops = 2.1e11, .entries = 1.1e8};
    facts.bears_cg = true;
    set_test_options("");
    const struct plan plan = plan_square(&test_plan, &facts);
    CHECK(plan.method == METHOD_SCHUR);
    CHECK(!plan_gives_way(&plan, &facts, 16, 12, 8));
    CHECK(plan_gives_way(&plan, &facts, 16, 12, 300));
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
        {"",
         {MATRIX_SPD, true, .algebraic_splitting = true, .lumping = 1},
         LOCAL_TEMPERED,
         COARSE_SAMPLED,
         PRECISION_MIXED},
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
        {"", {MATRIX_GENERAL, 100000, 20000, 64, 20}, COARSE_SOLVER_HIERARCHICAL, 20},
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

/* Subdomains of 150 shared unknowns in a solid, whose vectors number `most` at the usual threshold. */
static double threshold_for(double subdomains, double most, double memory)
{
    struct spectrum_facts facts = {{subdomains, 14, 150, 5e4 * subdomains, 5e4 * subdomains, 2, 1, 0},
                                   .memory = memory};
    for (int c = 0; c < THRESHOLDS; c++)
        facts.vectors[c] = 1 + (most - 1) * coarse_thresholds[c] / coarse_thresholds[0];
    struct precond_plan plan = {.coarse_threshold = coarse_thresholds[0]};
    plan_threshold(&plan, &facts);
    return plan.coarse_threshold;
}

static void the_threshold_falls_with_cost_and_memory(void)
{
    CHECK(threshold_for(2000, 1.5, 1e12) == coarse_thresholds[0]);
    CHECK(threshold_for(2000, 60, 1e12) < 0.1);
    CHECK(threshold_for(2000, 60, 1e8) < threshold_for(2000, 60, 1e12));
}

static void a_third_level_is_taken_where_a_factorization_is_dear(void)
{
    const struct {
        const char *options;
        double subdomains, neighbours, vectors;
        int ranks;
        bool taken;
    } cases[] = {
        {"", 2000, 26, 1, 1, false},
        {"", 8448, 14, 6, 2, true},
        {"", 8448, 6, 6, 2, false},
        {"", 2e6, 26, 1, 1000, true},
        {"--condition-target 100", 2e6, 26, 1, 1000, false},
        {"--coarse-ranks 8", 2e6, 26, 1, 1000, false},
        {"", 125, 26, 3, 125, false},
        {"", 27 * 64, 26, 1, 27, true},
        {"", 27 * 343, 26, 1, 27, true},
    };
    for (int c = 0; c < LENGTH(cases); c++) {
        test_note("case %d", c);
        set_test_options(cases[c].options);
        test_plan.precond.coarse = COARSE_GENEO;
        test_plan.precond.local = LOCAL_BLEND;
        const double n = cases[c].subdomains;
        plan_third_level(
            &test_plan,
            &(struct decomposition_facts){n, cases[c].neighbours, 150, 5e4 * n, 5e4 * n, cases[c].ranks, 1, 0},
            cases[c].vectors * n);
        CHECK((test_plan.coarse_solver.solver == COARSE_SOLVER_MULTILEVEL) == cases[c].taken);
    }
}

/* The same subdomains, on two ranks that meet in a narrow face or in a wide one. */
static void a_wide_border_favours_the_third_level(void)
{
    for (int wide = 0; wide < 2; wide++) {
        set_test_options("");
        test_plan.precond.coarse = COARSE_GENEO;
        test_plan.precond.local = LOCAL_BLEND;
        const struct decomposition_facts facts = {8448, 11, 150, 2e8, 4e8, 2, 1, wide ? 1100 : 300};
        plan_third_level(&test_plan, &facts, 27000);
        CHECK((test_plan.coarse_solver.solver == COARSE_SOLVER_MULTILEVEL) == wide);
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

TEST_MAIN(methods_for_square_systems, subdomains_keep_the_schur_method_while_it_has_its_bound,
          a_wide_interface_makes_whole_neumann_matrices_dear, a_wide_border_favours_the_third_level,
          many_columns_do_not_end_a_good_trial, a_trial_ends_when_the_rest_costs_more_than_the_next_plan,
          two_level_preconditioners, coarse_solvers, the_threshold_falls_with_cost_and_memory,
          a_third_level_is_taken_where_a_factorization_is_dear, conjugate_gradients_need_a_definite_problem,
          a_preconditioner_is_kept_until_it_has_aged)
