/* The Schur method takes as many iterations with every coarse solver as on one rank. Ranks: 1 2 5 11 */
#include "base/random.h"
#include "support/check.h"
#include "support/grid_matrix.h"

/* PARTS by PARTS square subdomains. Of 11 ranks, two have none. */
enum { PARTS = 3, SIDE = 6, N = SIDE * SIDE, NODES_ACROSS = PARTS * (SIDE - 1) + 1 };

struct problem {
    bool floating;
    const char *options;
};

/* Adds subdomain s, and its share of K x for a fixed x to b. Only the first may be grounded. */
static void add_part(hybrid_solver *solver, int s, bool floating, double *b)
{
    const struct csr a = grid_matrix((struct grid_shape){MATRIX_SPD, SIDE, SIDE, 1, floating || s > 0});
    int64_t ids[N];
    double x[N];
    for (int i = 0; i < N; i++) {
        ids[i] = (s / PARTS * (SIDE - 1) + i / SIDE) * NODES_ACROSS + s % PARTS * (SIDE - 1) + i % SIDE;
        x[i] = random_signed((uint64_t)ids[i]);
    }
    copy_doubles(N, product_with(&a, 1, x), b);
    CHECK_DONE(solver, hybrid_add_subdomain(solver, N, ids, a.start, a.column, a.value, HYBRID_TRIANGLE));
}

static double iterations_on(MPI_Comm comm, struct problem problem, const char *coarse_solver)
{
    int rank = 0, ranks = 1, added = 0;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
    char options[256];
    (void)snprintf(options, sizeof options, "--method schur --subdomains given --threads 1 %s --coarse-solver %s",
                   problem.options, coarse_solver);
    test_note("%s", options);
    hybrid_solver *solver = NULL;
    CHECK(hybrid_create(comm, &solver) == HYBRID_OK);
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    double b[PARTS * PARTS * N], x[PARTS * PARTS * N], iterations = 0;
    for (int s = PARTS * PARTS * rank / ranks; s < PARTS * PARTS * (rank + 1) / ranks; s++)
        add_part(solver, s, problem.floating, b + N * added++);
    CHECK_DONE(solver, hybrid_solve(solver, 1, b, x));
    CHECK_DONE(solver, hybrid_get_stat(solver, "iterations", &iterations));
    hybrid_destroy(&solver);
    return iterations;
}

/* In the first problem the grounded subdomain has no coarse vector. The others have a singular coarse matrix: through
 * dependent vectors, and through the constants. */
static void counts_agree(void)
{
    const struct problem problems[] = {{false, "--local as --coarse geneo --coarse-threshold 1e-3"},
                                       {false, "--local as --coarse geneo --coarse-vectors 6 --correction additive"},
                                       {true, "--coarse unity --correction deflated"}};
    const char *const solvers[] = {"dense",
                                   "dense-distributed --coarse-ranks 4",
                                   "sparse-distributed",
                                   "sparse-centralized --coarse-ranks 2",
                                   "hierarchical --coarse-ranks 4",
                                   "replicated --coarse-ranks 3",
                                   "substructured"};
    for (int p = 0; p < LENGTH(problems); p++) {
        const double alone = iterations_on(MPI_COMM_SELF, problems[p], "dense");
        CHECK_RANGE(alone, 3, 30);
        for (int s = 0; s < LENGTH(solvers); s++)
            CHECK_NEAR(iterations_on(MPI_COMM_WORLD, problems[p], solvers[s]), alone, 1);
    }
}

TEST_MAIN(counts_agree)
