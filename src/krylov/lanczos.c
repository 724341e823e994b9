#include "krylov/lanczos.h"

#include "base/context.h"

#include <float.h>
#include <lapacke.h>
#include <math.h>

void lanczos_reset(struct lanczos *lanczos)
{
    lanczos->steps = 0;
    lanczos->closed = false;
}

/* T_jj = 1/alpha_j + c/alpha_{j-1} and T_{j-1,j} = sqrt(c)/alpha_{j-1}, with c = rho_j/rho_{j-1} */
void lanczos_add(struct lanczos *lanczos, double alpha, double rho)
{
    const int j = lanczos->steps;
    lanczos->closed = lanczos->closed || alpha <= 0 || rho <= 0 || j == LANCZOS_STEPS;
    if (lanczos->closed)
        return;
    if (j == 0)
        lanczos->unit = alpha;
    lanczos->diagonal[j] = lanczos->unit / alpha;
    if (j > 0) {
        const double ratio = rho / lanczos->rho, previous = lanczos->unit / lanczos->alpha;
        lanczos->diagonal[j] += ratio * previous;
        lanczos->off_diagonal[j - 1] = sqrt(ratio) * previous;
    }
    lanczos->alpha = alpha;
    lanczos->rho = rho;
    lanczos->steps++;
}

/* Counted from 1, ascending; 0 if bisection fails. */
static double ritz_value(struct lanczos *lanczos, int index)
{
    const int n = lanczos->steps;
    int found = 0, blocks = 0, *block = lanczos->integer_work, *split = block + n;
    double *values = lanczos->work;
    const int info = LAPACKE_dstebz_work('I', 'E', n, 0, 0, index, index, 0, lanczos->diagonal, lanczos->off_diagonal,
                                         &found, &blocks, values, block, split, values + n, split + n);
    return info == 0 && found > 0 ? values[0] : 0;
}

double lanczos_condition(struct lanczos *lanczos)
{
    if (lanczos->steps < 2)
        return 1;
    const double largest = ritz_value(lanczos, lanczos->steps);
    return largest > 0 ? largest / fmax(ritz_value(lanczos, 1), DBL_EPSILON * largest) : 1;
}

/* A Ritz pair has settled if its residual is below its value. */
int lanczos_slow_modes(struct lanczos *lanczos, int most, double share, double *vectors)
{
    const int n = lanczos->steps, block = 1;
    const double ceiling = n > 1 ? share * ritz_value(lanczos, n) : 0;
    int count = 0, failed = 0;
    for (int index = 1; index <= MIN(most, n); index++) {
        double value = ritz_value(lanczos, index), *vector = vectors + (int64_t)count * n;
        if (value <= 0 || value > ceiling ||
            LAPACKE_dstein_work(LAPACK_COL_MAJOR, n, lanczos->diagonal, lanczos->off_diagonal, 1, &value, &block, &n,
                                vector, n, lanczos->work, lanczos->integer_work, &failed) != 0)
            break;
        count += fabs(lanczos->off_diagonal[n - 2] * vector[n - 1]) < value;
    }
    return count;
}
