#include "support/shapes.h"

#include "support/check.h"

#include <lapacke.h>
#include <math.h>

static void digits_of(int number, int digits[3])
{
    for (int d = 0; d < 3; d++, number /= 3)
        digits[d] = number % 3;
}

static int count_of(const int digits[3], int digit)
{
    return (digits[0] == digit) + (digits[1] == digit) + (digits[2] == digit);
}

static bool has_node(enum shape shape, const int at[3])
{
    const int most_middles = shape <= BRICK ? 0 : shape == SERENDIPITY_BRICK ? 1 : 3;
    return count_of(at, 1) <= most_middles && (!is_simplex(shape) || (at[0] >= at[1] && at[1] >= at[2]));
}

static bool has_monomial(enum shape shape, const int power[3])
{
    if (is_simplex(shape))
        return power[0] + power[1] + power[2] <= (shape == SIMPLEX ? 1 : 2);
    return count_of(power, 2) <= (shape == BRICK ? 0 : shape == SERENDIPITY_BRICK ? 1 : 3);
}

/* Its derivative along axis `by`, or its value if that is negative. */
static double monomial(const int power[3], const double r[3], int by)
{
    double product = 1;
    for (int d = 0; d < 3; d++)
        product *= d == by ? power[d] * pow(r[d], MAX(power[d] - 1, 0)) : pow(r[d], power[d]);
    return product;
}

static double gauss_point(int dimension, enum shape shape, int q, double r[3])
{
    double weight = 1;
    int at[3];
    digits_of(q, at);
    for (int d = 0; d < dimension; d++) {
        const double length = is_simplex(shape) && d > 0 ? r[d - 1] : 1;
        r[d] = length * (0.5 + (at[d] - 1) * sqrt(0.15));
        weight *= length * (at[d] == 1 ? 8 : 5) / 18;
    }
    return weight;
}

void make_reference_element(int dimension, enum shape shape, struct reference_element *element)
{
    int powers[MOST_NODES][3], monomials = 0;
    *element = (struct reference_element){.points = dimension == 2 ? 9 : 27};
    for (int number = 0; number < element->points; number++) {
        digits_of(number, element->half_steps[element->nodes]);
        element->nodes += has_node(shape, element->half_steps[element->nodes]);
        digits_of(number, powers[monomials]);
        monomials += has_monomial(shape, powers[monomials]);
    }
    const int n = element->nodes;
    double vandermonde[MOST_NODES][MOST_NODES], coefficient[MOST_NODES][MOST_NODES] = {{0}};
    lapack_int pivots[MOST_NODES];
    CHECK(monomials == n);
    for (int a = 0; a < n; a++) {
        const int *at = element->half_steps[a];
        coefficient[a][a] = 1;
        for (int m = 0; m < n; m++)
            vandermonde[m][a] = monomial(powers[m], (const double[]){at[0] / 2.0, at[1] / 2.0, at[2] / 2.0}, -1);
    }
    CHECK(LAPACKE_dgesv(LAPACK_COL_MAJOR, n, n, vandermonde[0], MOST_NODES, pivots, coefficient[0], MOST_NODES) == 0);
    for (int q = 0; q < element->points; q++) {
        double r[3] = {0};
        element->weight[q] = gauss_point(dimension, shape, q, r);
        for (int m = 0; m < n; m++)
            for (int by = -1; by < 3; by++) {
                const double term = monomial(powers[m], r, by);
                for (int a = 0; a < n; a++)
                    *(by < 0 ? &element->value[q][a] : &element->slope[q][a][by]) += coefficient[a][m] * term;
            }
    }
}
