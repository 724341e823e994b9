/* Seeded random meshes, coefficients, decompositions, numberings, input forms and options, against a direct solve.
 * HYBRID_TEST_SEEDS raises the number of seeds.
 * Ranks: 1 2 3 */
#include "base/random.h"
#include "support/problem_solver.h"

#include <math.h>
#include <stdlib.h>

static uint64_t state, layout_seed;

static int draw(int choices)
{
    return (int)(hash64(state++) % (uint64_t)choices);
}

static int seed_count(int usual)
{
    const char *text = getenv("HYBRID_TEST_SEEDS");
    return text ? (int)strtol(text, NULL, 10) : usual;
}

/* The nearest of some random centres, but for a few stray cells. */
static int random_part(const struct bricks *bricks, const int cell[3])
{
    const uint64_t key = hash64(layout_seed + (uint64_t)(cell[0] * 10000 + cell[1] * 100 + cell[2]));
    if (layout_seed % 3 == 0 && key % 16 == 0)
        return (int)(key / 16 % (uint64_t)bricks->parts[0]);
    int best = 0;
    double least = INFINITY;
    for (int part = 0; part < bricks->parts[0]; part++) {
        double distance = 0;
        for (int d = 0; d < 3; d++)
            distance = hypot(distance,
                             cell[d] - bricks->cells[d] * fabs(random_signed(layout_seed + (uint64_t)(3 * part + d))));
        best = distance < least ? part : best;
        least = fmin(least, distance);
    }
    return best;
}

static int random_rank(int32_t subdomain, int32_t count, int ranks)
{
    (void)count;
    return (int)(hash64(layout_seed + (uint64_t)subdomain) % (uint64_t)ranks);
}

static struct problem random_problem(int seed)
{
    layout_seed = state = hash64((uint64_t)seed);
    const bool elastic = draw(3) == 0;
    struct bricks bricks = {
        .poisson = elastic ? 0.3 : 0, .seed = (uint64_t)seed + 1, .shuffle = (uint64_t)seed, .part_of = random_part};
    for (int d = 0; d < 3; d++)
        bricks.cells[d] = 1 + draw((d == 0 ? 12 : 6) / (1 + elastic));
    bricks.parts[0] = 1 + draw(9);
    bricks.contrast = pow(10, draw(6));
    bricks.h = pow(10, draw(7) - 3);
    struct problem problem = problem_of_bricks(&bricks);
    problem.rank_of = random_rank;
    problem.id_step = draw(2) * INT64_C(5000000000);
    return problem;
}

/* One triangle or both, from 0 or 1, backwards, each entry in two halves, and with explicit zeros. */
static void add_untidily(hybrid_solver *solver, const struct problem *problem, int32_t i, int form)
{
    const struct neumann_matrix *s = &problem->subdomains[i];
    const int32_t base = form & 1, room = 2 * s->starts[s->n] + s->n;
    const int side = form >> 1 & 3, flags = base * HYBRID_ONE_BASED + (side >= 2) * HYBRID_TRIANGLE;
    int32_t *starts = TAKE(test_pool, s->n + 1, int32_t), *rows = TAKE(test_pool, room, int32_t),
            *columns = TAKE(test_pool, room, int32_t), count = 0;
    double *values = TAKE(test_pool, room, double);
    for (int32_t r = 0; r < s->n; r++) {
        starts[r] = count + base;
        for (int32_t step = 2 * s->starts[r + 1] - 1; step >= 2 * s->starts[r] - 1; step--) {
            const bool zero = step < 2 * s->starts[r];
            const int32_t column = zero ? r / 2 : s->columns[step / 2];
            if ((side == 2 && column > r) || (side == 3 && column < r))
                continue;
            rows[count] = r + base;
            columns[count] = column + base;
            values[count++] = zero ? 0 : s->values[step / 2] / 2;
        }
    }
    starts[s->n] = count + base;
    const int64_t *ids = problem_ids(problem, i);
    CHECK_DONE(solver, form & 8 ? hybrid_add_triplets(solver, s->n, ids, count, rows, columns, values, flags)
                                : hybrid_add_subdomain(solver, s->n, ids, starts, columns, values, flags));
}

#define ONE_OF(...) ((const char *[]){__VA_ARGS__}[draw(LENGTH(((const char *[]){__VA_ARGS__})))])

static void random_options(char *options, size_t room)
{
    const char *parts[8];
    parts[0] = ONE_OF("", "--method schur", "--method schur --interior mumps", "--method schur --subdomains 5",
                      "--method schwarz");
    parts[1] = ONE_OF("", "", "--local as", "--local blend --precision double", "--local as --drop 1e-3",
                      "--local as --matrix general --coarse none --restart 500 #");
    parts[2] = ONE_OF("", "", "--coarse none", "--coarse unity", "--coarse-vectors 3", "--coarse-threshold 0.8");
    parts[3] = ONE_OF("", "--correction additive");
    parts[4] = ONE_OF("", "--coarse-solver dense", "--coarse-solver sparse-centralized",
                      "--coarse-solver substructured", "--coarse-solver hierarchical", "--coarse-solver replicated");
    parts[5] = ONE_OF("", "", "--krylov block-cg", "--krylov gmres --restart 500");
    parts[6] = ONE_OF("--threads 1", "--threads 2", "--threads 3");
    (void)snprintf(options, room, "--tol 1e-9 %s %s %s %s %s %s %s", parts[0], parts[1], parts[2], parts[3], parts[4],
                   parts[5], parts[6]);
}

static void agrees_with_a_direct_solve(void)
{
    for (int seed = 0; seed < seed_count(60); seed++) {
        const struct problem problem = random_problem(seed), nothing = {0};
        char options[400];
        random_options(options, sizeof options);
        test_note("seed %d: %s", seed, options);
        hybrid_solver *solver = problem_solver(&nothing, options);
        for (int32_t i = 0; i < problem.count; i++) {
            const int form = draw(16);
            if (problem_holds(&problem, i))
                add_untidily(solver, &problem, i, form);
        }
        double *x = NULL;
        CHECK_DONE(solver, problem_solve(&problem, solver, &x));
        CHECK_RANGE(problem_residual(&problem, x), 0, 1.1e-9);
        CHECK_RANGE(relative_error(problem.size, x, problem_direct(&problem)), 0, 1e-6);
        hybrid_destroy(&solver);
        pool_rewind(test_pool);
    }
}

static void estimate_stays_under_the_bound(void)
{
    for (int seed = 0; seed < seed_count(30); seed++) {
        const struct problem problem = random_problem(seed);
        const char *method = ONE_OF("schur", "schur", "schwarz");
        const char *local = ONE_OF("as", "nn", "blend", "robin", "shifted", "as --correction additive");
        const double target = (strstr(local, "additive") ? 200 : 15) * pow(4, draw(4));
        const struct run run = problem_run(&problem, "--method %s --local %s --condition-target %g # seed %d", method,
                                           local, target, seed);
        CHECK_RANGE(run.condition, 1, run.bound * (1 + 1e-3));
        CHECK_RANGE(run.bound, 1, target * (1 + 1e-9));
        pool_rewind(test_pool);
    }
}

TEST_MAIN(agrees_with_a_direct_solve, estimate_stays_under_the_bound)
