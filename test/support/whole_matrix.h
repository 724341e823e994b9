/* Matrices that every rank holds whole, for tests that hand them to a solver by rows. Vectors are whole too, one after
 * the other, and everything comes from test_pool. */
#ifndef SUPPORT_WHOLE_MATRIX_H
#define SUPPORT_WHOLE_MATRIX_H

#include "matrix/csr.h"

/* From values row by row. */
struct csr dense_matrix(int32_t rows, int32_t columns, const double *values);

/* weak (I x T) + T x I on n by n points, for T = tridiag(-1, 2, -1) */
struct csr five_point_matrix(int32_t n, double weak);

/* About `length` pseudo-random entries a row, and a diagonal that gives it full rank. */
struct csr random_matrix(int32_t rows, int32_t columns, int length, uint64_t seed);

/* sin(k^2) for k from 1 */
double *sines(int64_t count);

double *times_vector(const struct csr *a, const double *x);

/* Of least squares or least norm, by LAPACK's QR. */
double *qr_solution(const struct csr *a, int k, const double *b);

struct dealt {
    hybrid_solver *solver;
    struct csr matrix;
    int32_t count, *rows; /* this rank's, as they were added */
};

/* The id of a row or a column: above 2^32, with gaps. */
static inline int64_t id_of(int32_t index)
{
    return 5000000000 + 3 * (int64_t)index;
}

/* Collective. Adds the rows with each of the `parts` values of part[] as a subdomain, or with NULL deals them out in
 * turn. Rank 0 gets none if there are more than two. Every rank lists all columns unless the matrix is square. */
hybrid_status deal_rows(const struct csr *a, const char *options, int32_t parts, const int32_t *part,
                        struct dealt *dealt);

/* Collective. x is read too, for --initial-guess given. */
hybrid_status solve_dealt(const struct dealt *dealt, int k, const double *b, double *x);

/* A solve on the dealt rows must fail with this status and these words, the same on every rank. */
void check_rows_refused(const struct csr *a, const char *options, hybrid_status status, const char *words);

#endif
