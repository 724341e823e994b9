#include "coarse/space/space.h"

#include <math.h>

static const struct coarse_space *const spaces[] = {
    [COARSE_UNITY] = &unity_space,
    [COARSE_USER] = &user_space,
    [COARSE_GENEO] = &geneo_space,
    [COARSE_SAMPLED] = &sampled_space,
};

const struct coarse_space *find_coarse_space(enum coarse_choice coarse)
{
    return spaces[coarse];
}

static double weighted_dot(int32_t n, const double *diagonal, const double *x, const double *y)
{
    double sum = 0;
    for (int32_t r = 0; r < n; r++)
        sum += x[r] * fabs(diagonal[r]) * y[r];
    return sum;
}

/* A vector that keeps less of its squared norm, or 1e-11 of its length, is dependent. Not measured. */
static const double least_remainder = 1e-22;

/* Gram-Schmidt, twice over. */
void basis_orthonormalize(int32_t n, const double *diagonal, struct basis *basis)
{
    int64_t kept = 0;
    for (int64_t v = 0; v < basis->count; v++) {
        double *x = memmove(basis->vectors + kept * n, basis->vectors + v * n, (size_t)n * sizeof *x);
        const double before = weighted_dot(n, diagonal, x, x);
        for (int64_t step = 0; step < 2 * kept; step++) {
            const double *earlier = basis->vectors + step % kept * n;
            const double overlap = weighted_dot(n, diagonal, earlier, x);
            for (int32_t r = 0; r < n; r++)
                x[r] -= overlap * earlier[r];
        }
        const double after = weighted_dot(n, diagonal, x, x);
        if (!(after > least_remainder * before))
            continue;
        for (int32_t r = 0; r < n; r++)
            x[r] /= sqrt(after);
        kept++;
    }
    basis->count = (int32_t)kept;
}
