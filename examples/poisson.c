/* Solves -u_xx - u_yy = 1 on the unit square, with u = 0 on x = 0 and no flux through the other sides, and compares
 * the result with u = x - x^2 / 2, which bilinear elements give exactly at the nodes.
 *
 *     mpicc poisson.c $(pkg-config --cflags --libs hybrid) -lm -o poisson && mpirun -n 3 ./poisson
 *
 * The square is cut into PARTS x PARTS subdomains, dealt out to the ranks. Each is assembled from its own elements
 * alone; the library finds the shared nodes by their ids. */
#include <hybrid.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { PARTS = 8, CELLS = 8, SIDE = PARTS * CELLS }; /* subdomains a side; elements a side in one, and in all */
enum { NODES = (CELLS + 1) * (CELLS + 1), ENTRIES = 16 * CELLS * CELLS };

/* The stiffness of a square, for the corners (0, 0), (1, 0), (0, 1), (1, 1), times 6. */
static const double element[4][4] = {{4, -1, -1, -2}, {-1, 4, -2, -1}, {-1, -2, 4, -1}, {-2, -1, -1, 4}};

static void check(const hybrid_solver *solver, hybrid_status status)
{
    if (status != HYBRID_OK) {
        fprintf(stderr, "poisson: %s\n", hybrid_message(solver));
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    }
}

/* Adds the subdomain in column px and row py, fills in its ids and its share of b, and returns its order. */
static int32_t add_subdomain(hybrid_solver *solver, int px, int py, int64_t *ids, double *b)
{
    int32_t local[CELLS + 1][CELLS + 1], n = 0; /* the nodes' local numbers; -1 on x = 0 */
    for (int j = 0; j <= CELLS; j++)
        for (int i = 0; i <= CELLS; i++) {
            local[j][i] = px == 0 && i == 0 ? -1 : n++;
            if (local[j][i] >= 0)
                ids[local[j][i]] = (py * CELLS + j) * (SIDE + 1) + px * CELLS + i;
        }

    int32_t rows[ENTRIES], columns[ENTRIES], count = 0;
    double values[ENTRIES];
    for (int e = 0; e < CELLS * CELLS; e++) {
        const int i = e % CELLS, j = e / CELLS;
        const int32_t corner[4] = {local[j][i], local[j][i + 1], local[j + 1][i], local[j + 1][i + 1]};
        for (int r = 0; r < 4; r++) {
            if (corner[r] < 0)
                continue;
            b[corner[r]] += 0.25 / (SIDE * SIDE);
            for (int c = 0; c < 4; c++)
                if (corner[c] >= 0) {
                    rows[count] = corner[r];
                    columns[count] = corner[c];
                    values[count++] = element[r][c] / 6;
                }
        }
    }
    check(solver, hybrid_add_triplets(solver, n, ids, count, rows, columns, values, 0));
    return n;
}

int main(int argc, char **argv)
{
    int rank = 0, ranks = 1, thread_level = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &thread_level);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);

    hybrid_solver *solver = NULL;
    const hybrid_status created = hybrid_create(MPI_COMM_WORLD, &solver);
    check(solver, created);
    check(solver, hybrid_set_options(solver, "--tol 1e-10"));

    /* These hold the rank's subdomains one after the other. */
    static int64_t ids[PARTS * PARTS * NODES];
    static double b[PARTS * PARTS * NODES], x[PARTS * PARTS * NODES];
    int32_t length = 0;
    for (int s = rank * PARTS * PARTS / ranks; s < (rank + 1) * PARTS * PARTS / ranks; s++)
        length += add_subdomain(solver, s % PARTS, s / PARTS, ids + length, b + length);
    check(solver, hybrid_solve(solver, 1, b, x));

    double error = 0, iterations = 0;
    for (int32_t i = 0; i < length; i++) {
        const double position = (double)(ids[i] % (SIDE + 1)) / SIDE;
        error = fmax(error, fabs(x[i] - (position - position * position / 2)));
    }
    MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    check(solver, hybrid_get_stat(solver, "iterations", &iterations));
    if (rank == 0)
        printf("%s, %.0f iterations, largest error %.1e\n", hybrid_get_text(solver, "options.method"), iterations,
               error);

    hybrid_destroy(&solver);
    MPI_Finalize();
    return error < 1e-8 ? EXIT_SUCCESS : EXIT_FAILURE;
}
