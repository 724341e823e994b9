/* The smallest user of the library, valid as C99 and as C++. */
#include <hybrid.h>
#include <stdio.h>

/* The library has internal functions with these names. It must neither clash with these nor call them. */
#ifdef __cplusplus
extern "C" {
#endif
int fail(const char *why)
{
    fprintf(stderr, "%s\n", why);
    return MPI_Abort(MPI_COMM_WORLD, 1);
}

int agree(double a, double b)
{
    return (a - b) * (a - b) < 1e-16;
}
#ifdef __cplusplus
}
#endif

int main(int argc, char **argv)
{
    int rank = 0;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    const int64_t ids[] = {rank, rank + 1};
    const int32_t starts[] = {0, 2, 3}, columns[] = {0, 1, 1};
    const double values[] = {3, -1, 3}, b[] = {2.0 * rank - 1, 2.0 * rank + 3};
    double x[2] = {0, 0};

    hybrid_solver *solver = NULL;
    hybrid_create(MPI_COMM_WORLD, &solver);
    hybrid_set_options(solver, "--tol 1e-12");
    hybrid_add_subdomain(solver, 2, ids, starts, columns, values, HYBRID_TRIANGLE);
    if (hybrid_solve(solver, 1, b, x) != HYBRID_OK)
        fail(hybrid_message(solver));
    if (!agree(x[0], rank) || !agree(x[1], rank + 1))
        fail("the solution is wrong");
    hybrid_destroy(&solver);
    return MPI_Finalize();
}
