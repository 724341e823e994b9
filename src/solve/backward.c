#include "solve/backward.h"

#include "base/comm.h"

#include <math.h>

void backward_errors_add(struct backward_errors *worst, double matrix_norm, int k, const struct space *rows,
                         const double *r, const double *b, const struct space *columns, const double *x)
{
    double largest[2 * MAX_COLUMNS] = {0}, *largest_b = largest + k, sum[MAX_COLUMNS] = {0};
    for (int64_t i = 0; i < rows->n; i++)
        for (int c = 0; c < k; c++) {
            largest[c] = MAX(largest[c], fabs(r[i * k + c]));
            largest_b[c] = MAX(largest_b[c], fabs(b[i * k + c]));
        }
    for (int64_t j = columns->first_owned; j < columns->n; j++)
        for (int c = 0; c < k; c++)
            sum[c] += fabs(x[j * k + c]);
    comm_reduce(rows->ctx, largest, 2 * k, MPI_DOUBLE, MPI_MAX);
    comm_reduce(rows->ctx, sum, k, MPI_DOUBLE, MPI_SUM);
    for (int c = 0; c < k; c++) {
        const double size = matrix_norm * sum[c] + largest_b[c];
        if (size > 0) {
            worst->normwise = fmax(worst->normwise, largest[c] / size);
            worst->scaled = fmax(worst->scaled, largest[c] / (largest_b[c] > 0 ? largest_b[c] : size));
        }
    }
    statistic_set(rows->ctx, "backward_error", worst->normwise);
    statistic_set(rows->ctx, "scaled_residual", worst->scaled);
}
