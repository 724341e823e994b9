/* Walks down the ladder of fallbacks, with no matrix. */
#include "plan/fallback.h"
#include "support/problem_system.h"
#include <math.h>

static uint64_t rows_reached;
static struct plan plan;
static struct situation situation;

static void start(const char *options, struct system_facts facts)
{
    set_test_options(options);
    facts.entries = 7 * (double)facts.rows;
    facts.cores = 2;
    facts.memory = facts.memory > 0 ? facts.memory : INFINITY;
    facts.given_kind = facts.kind;
    facts.factor = (struct factor_size){8 * pow((double)facts.rows, 2), 10 * pow((double)facts.rows, 4.0 / 3)};
    situation = (struct situation){&test_plan, facts, facts.rows != facts.columns, .blocks = 4, .cause = "it failed"};
    plan = (situation.rectangular ? plan_rectangular : plan_square)(&test_plan, &facts);
}

static void start_two_levels(const char *options)
{
    start(options, (struct system_facts){1000, 1000, MATRIX_SPD, .neumann_matrices = 8});
    CHECK_OK(plan_two_level(test_ctx, &plan, &(struct operator_facts){MATRIX_SPD, .dense = true}));
}

/* What the failure makes due; -1 if it has no cure. */
static int after(enum failure failure)
{
    const struct fallback *row = plan_fallback(&plan, failure, &situation);
    rows_reached |= row ? 1ULL << (row - fallbacks) : 0;
    return row ? (int)row->rebuild : -1;
}

static void local_matrices_that_are_not_neumann_matrices(void)
{
    start_two_levels("");
    CHECK(after(FAILURE_INDEFINITE_LOCALLY) == REBUILD_PRECONDITIONER && plan.precond.not_neumann);
    CHECK(after(FAILURE_LARGE_EIGENVALUE) == REBUILD_PRECONDITIONER && plan.precond.local == LOCAL_AS);
    CHECK(after(FAILURE_ROUGH_SAMPLES) == REBUILD_PRECONDITIONER && plan.precond.fine_samples);
    CHECK(after(FAILURE_INDEFINITE_LOCALLY) == REBUILD_METHOD && plan.method == METHOD_DIRECT);
    CHECK(strstr(plan.rationale.reason, "schur gave way, since it failed"));
    CHECK(after(FAILURE_BAD_PIVOT) == REBUILD_METHOD && plan.method == METHOD_DIRECT && plan.matrix == KIND_SYMMETRIC);
    CHECK(after(FAILURE_BAD_PIVOT) == -1 && after(FAILURE_NO_CONVERGENCE) == -1);
}

static void loose_stand_ins_give_way_to_samples(void)
{
    const struct operator_facts facts = {MATRIX_SPD, .dense = true, .algebraic_splitting = true, .lumping = 0.1};
    start_two_levels("");
    plan.precond = test_plan.precond;
    CHECK_OK(plan_two_level(test_ctx, &plan, &facts));
    CHECK(plan.precond.lumped && plan.precond.coarse == COARSE_GENEO && plan.precond.local == LOCAL_BLEND);
    CHECK(after(FAILURE_LOOSE_STAND_INS) == REBUILD_PRECONDITIONER);
    CHECK_OK(plan_two_level(test_ctx, &plan, &facts));
    CHECK(!plan.precond.lumped && plan.precond.coarse == COARSE_SAMPLED);
}

static void what_the_user_names_stays(void)
{
    start_two_levels("--local nn --matrix spd");
    CHECK(after(FAILURE_INDEFINITE_LOCALLY) == -1 && after(FAILURE_NO_CONVERGENCE) == -1);
    start_two_levels("--krylov cg");
    CHECK(after(FAILURE_BREAKDOWN) == -1 && plan.matrix == KIND_SPD);
}

static void shifts_grow_and_are_taken_back(void)
{
    start_two_levels("");
    CHECK(after(FAILURE_HIDDEN_NULL_VECTOR) == REBUILD_NULL_SPACE && plan.precond.shift_level == 0);
    const enum failure failures[] = {FAILURE_NO_NULL_VECTOR, FAILURE_LARGE_NULL_SPACE, FAILURE_COARSE_STALL,
                                     FAILURE_COARSE_STALL};
    for (int f = 0; f < LENGTH(failures); f++)
        CHECK(after(failures[f]) == REBUILD_COARSE_MATRIX && plan.precond.shift_level == (f + 1) % COARSE_SHIFTS);
}

static void a_third_level_becomes_accurate_and_then_goes(void)
{
    const struct decomposition_facts facts = {2e6, 26, 150, 1e11, 1e11, 1000, 1, 0};
    start_two_levels("");
    plan_third_level(&plan, &facts, facts.subdomains);
    const double rough = multilevel_tolerance(&plan);
    CHECK(after(FAILURE_ROUGH_COARSE_SOLVES) == REBUILD_COARSE_MATRIX && multilevel_tolerance(&plan) < rough / 10);
    plan_third_level(&plan, &facts, facts.subdomains);
    CHECK(plan.coarse_solver.solver == COARSE_SOLVER_MULTILEVEL && plan.coarse_solver.accurate);
    CHECK(after(FAILURE_THIRD_LEVEL) == REBUILD_COARSE_MATRIX);
    plan_third_level(&plan, &facts, facts.subdomains);
    CHECK(plan.coarse_solver.solver == COARSE_SOLVER_AUTO);
}

static void factors_become_safer(void)
{
    start_two_levels("--coarse-solver replicated --factor-precision single");
    CHECK(after(FAILURE_COPIES_DISAGREE) == REBUILD_COARSE_MATRIX);
    CHECK(plan.coarse_solver.solver == COARSE_SOLVER_SPARSE_CENTRALIZED);
    CHECK(after(FAILURE_INEXACT_FACTORS) == REBUILD_METHOD && !has_approximate_factors(&plan.coarse_solver));
}

static bool takes_cholesky(const char *options, double flops, int ranks)
{
    start(options, (struct system_facts){100000, 100000, .kind = MATRIX_SPD});
    plan.factor.flops = flops;
    plan_direct(&plan, 100000, ranks, ranks);
    return plan.cholesky;
}

static void cholesky_gives_way_to_mumps(void)
{
    const double many = 1e11;
    CHECK(!takes_cholesky("--method direct", many, 2));
    CHECK(!takes_cholesky("--method direct --matrix spd", many / 1000, 2));
    CHECK(!takes_cholesky("--method direct --matrix spd", many, 65));
    CHECK(!takes_cholesky("--method direct --matrix spd --coarse-ranks 2", many, 2));
    CHECK(!takes_cholesky("--method direct --matrix spd --compression 1e-6", many, 2));
    CHECK(takes_cholesky("--method direct --krylov cg", many, 64));
    CHECK(takes_cholesky("--method direct --matrix spd", many, 2));
    CHECK(after(FAILURE_NOT_DEFINITE) == REBUILD_METHOD && plan.method == METHOD_DIRECT && plan.matrix == KIND_SPD);
    plan_direct(&plan, 100000, 2, 2);
    CHECK(!plan.cholesky && plan.coarse_solver.ranks == 2);
}

static void new_values_renew_the_same_method(void)
{
    start_two_levels("");
    situation.stale = true;
    CHECK(after(FAILURE_BREAKDOWN) == REBUILD_VALUES && after(FAILURE_NO_CONVERGENCE) == REBUILD_VALUES);
    CHECK(after(FAILURE_NEW_PATTERN) == REBUILD_METHOD && plan.method == METHOD_SCHUR &&
          plan.precond.local == LOCAL_AUTO);
}

static void a_large_unsymmetric_system(void)
{
    start("", (struct system_facts){1000000, 1000000, .kind = MATRIX_GENERAL});
    CHECK(after(FAILURE_NO_CONVERGENCE) == REBUILD_METHOD && plan.method == METHOD_SCHUR);
    CHECK(after(FAILURE_NO_CONVERGENCE) == REBUILD_METHOD && plan.method == METHOD_DIRECT);
}

static void methods_that_do_not_fit_are_passed_over(void)
{
    start("", (struct system_facts){1000000, 1000000, MATRIX_SPD, .memory = 2e9});
    CHECK(plan.method == METHOD_MULTIGRID);
    CHECK(after(FAILURE_NO_CONVERGENCE) == REBUILD_METHOD && plan.method == METHOD_SCHUR);
    CHECK(after(FAILURE_NO_MEMORY) == REBUILD_METHOD && plan.method == METHOD_MULTIGRID);
    CHECK(after(FAILURE_NO_CONVERGENCE) == -1);
    start("", (struct system_facts){1000000, 1000000, .kind = MATRIX_SPD});
    CHECK(after(FAILURE_COARSENING_STALLED) == REBUILD_METHOD && plan.method != METHOD_MULTIGRID);
    for (int left = 3; left > 0; left--)
        CHECK(after(FAILURE_NO_MEMORY) == (left > 1 ? REBUILD_METHOD : -1));
}

static void a_rectangular_system(void)
{
    start("", (struct system_facts){2000, 1000, .kind = MATRIX_GENERAL});
    CHECK(after(FAILURE_TOO_MANY_COLUMNS) == REBUILD_METHOD && plan.method == METHOD_CIMMINO);
    CHECK(after(FAILURE_NO_CONVERGENCE) == REBUILD_METHOD && plan.method == METHOD_ABCD && plan.subdomains == 1);
    CHECK(after(FAILURE_NO_CONVERGENCE) == -1);
}

/* Must come last. */
static void every_row_was_reached(void)
{
    for (int row = 0; row < fallback_count; row++) {
        test_note("row %d", row);
        CHECK(rows_reached >> row & 1);
    }
}

TEST_MAIN(local_matrices_that_are_not_neumann_matrices, loose_stand_ins_give_way_to_samples, what_the_user_names_stays,
          shifts_grow_and_are_taken_back, a_third_level_becomes_accurate_and_then_goes, factors_become_safer,
          cholesky_gives_way_to_mumps, new_values_renew_the_same_method, a_large_unsymmetric_system,
          methods_that_do_not_fit_are_passed_over, a_rectangular_system, every_row_was_reached)
