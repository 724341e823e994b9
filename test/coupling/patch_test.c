/* Patch tests and orders of convergence across non-matching meshes.
 * Ranks: 1 2 5 */
#include "support/bodies.h"
#include "support/check.h"

#include <math.h>

static const char *const projections[] = {"dual", "consistent", "interpolation", "lumped"};
enum { DUAL, CONSISTENT, INTERPOLATION, LUMPED };

/* u_i = 1 + slopes[i] . x */
static double slopes[3][3];

static double linear(const double x[3], int i, double gradient[3])
{
    copy_doubles(3, slopes[i], gradient);
    return 1 + slopes[i][0] * x[0] + slopes[i][1] * x[1] + slopes[i][2] * x[2];
}

static void set_slope(double x, double y, double z)
{
    memcpy(slopes, (double[3][3]){{x, y, z}, {0.3, -0.2, z}, {z, 2 * z, -z}}, sizeof slopes);
}

static double harmonic(const double x[3], int i, double gradient[3])
{
    (void)i;
    gradient[0] = exp(x[0]) * sin(x[1]);
    gradient[1] = exp(x[0]) * cos(x[1]);
    return gradient[0];
}

static bool near(double x, double to)
{
    return fabs(x - to) < 1e-9;
}

static bool left_end(const double x[3], int k)
{
    (void)k;
    return near(x[0], 0);
}

static bool both_ends(const double x[3], int k)
{
    return left_end(x, k) || near(x[0], 2);
}

static bool ends_and_walls(const double x[3], int k)
{
    return both_ends(x, k) || near(x[1], 0) || near(x[1], 1) || near(x[2], 1);
}

/* Each wall holds only its normal component. */
static bool sliding_walls(const double x[3], int k)
{
    return near(x[k], 0);
}

static struct assembly two_boxes(int dimension, int32_t n_d, int32_t n_n)
{
    const int32_t deep = dimension == 3;
    return (struct assembly){
        dimension,
        1,
        2,
        {{{n_d, n_d, n_d * deep}, {1, 2, 1 + deep}, {0}, 0}, {{n_n, n_n, n_n * deep}, {2, MIN(n_n, 3)}, {1}, 0}},
        .is_fixed = both_ends,
        .field = linear};
}

static struct errors errors_with(const char *options, int projection, struct assembly assembly)
{
    hybrid_solver *solver = NULL;
    char text[200];
    (void)snprintf(text, sizeof text, "--tol 1e-13 --projection %s %s", projections[projection], options);
    test_note("%s, %d / %d in %dD, fixing %d", text, assembly.bodies[0].cells[0], assembly.bodies[1].cells[0],
              assembly.dimension, assembly.fixing);
    CHECK_DONE(solver, hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, hybrid_set_options(solver, text));
    CHECK_DONE(solver, assembly_add(&assembly, solver));
    CHECK_DONE(solver, assembly_couple(&assembly, solver));
    double *x = TAKE(test_pool, assembly.length, double);
    CHECK_DONE(solver, hybrid_solve(solver, 1, assembly.b, x));
    hybrid_destroy(&solver);
    return assembly_errors(&assembly, x);
}

static void check_patch(int projection, struct assembly assembly, double expected, double digits)
{
    const double error = errors_with("--constrained-side 1", projection, assembly).nodal;
    CHECK_NEAR(error, expected, expected > 0 ? expected * digits : 1e-12);
}

static const int32_t ratios[][2] = {{4, 4}, {8, 4}, {6, 4}, {4, 6}, {4, 8}};

static void patches_in_the_plane(void)
{
    static const double interpolated_x[] = {0, 0, 1.16e-2, 2.67e-2, 1.11e-1};
    static const double lumped_y[] = {5.81e-2, 3.09e-2, 3.97e-2, 5.71e-2, 5.62e-2};
    for (int r = 0; r < LENGTH(ratios); r++)
        for (int p = 0; p < LENGTH(projections); p++) {
            const struct assembly assembly = two_boxes(2, ratios[r][0], ratios[r][1]);
            set_slope(1, 0, 0);
            check_patch(p, assembly, p == INTERPOLATION ? interpolated_x[r] : 0, 0.005);
            set_slope(0, 1, 0);
            check_patch(p, assembly, p == LUMPED ? lumped_y[r] : 0, 0.005);
        }
}

static void patches_in_space(void)
{
    static const double interpolated[] = {0, 0, 2.3e-2, 4.7e-2, 4.2e-1};
    set_slope(1, 0, 0);
    for (int r = 1; r < LENGTH(ratios); r++)
        for (int p = 0; p < LENGTH(projections); p++) {
            struct assembly assembly = two_boxes(3, 4, MAX(ratios[r][0], ratios[r][1]));
            const char *side = r < 3 ? "--constrained-side 2" : "--constrained-side 1";
            const double expected = p == INTERPOLATION ? interpolated[r] : 0;
            assembly.is_fixed = left_end;
            if (p == INTERPOLATION || r == 2 || r == 3)
                CHECK_NEAR(errors_with(side, p, assembly).nodal, expected, 0.022 * expected + 1e-12);
        }
}

static void fixed_rims(void)
{
    set_slope(1, -2, 0.5);
    for (int variant = 0; variant < 18; variant++) {
        struct assembly assembly = variant < 6    ? two_boxes(2, 4, 8)
                                   : variant < 12 ? two_boxes(2, 6, 4)
                                                  : two_boxes(3, 4, 3);
        assembly.is_fixed = ends_and_walls;
        assembly.fixing = variant % 3;
        check_patch(variant / 3 % 2, assembly, 0, 0);
    }
}

/* The corner facets have no free node. */
static bool thick_corner(const double x[3], int k)
{
    return both_ends(x, k) || (near(x[0], 1) && x[1] < 0.21 && x[2] < 0.21);
}

static void facets_without_a_free_node(void)
{
    set_slope(1, -2, 0.5);
    for (int p = DUAL; p <= CONSISTENT; p++) {
        struct assembly assembly = two_boxes(3, 5, 3);
        assembly.is_fixed = thick_corner;
        check_patch(p, assembly, 0, 0);
    }
}

static void elastic_patches(void)
{
    for (int variant = 0; variant < 6; variant++) {
        const int dimension = 2 + variant % 2;
        struct assembly assembly = two_boxes(dimension, 3, 2);
        set_slope(0.1, 0.4, 0.2 * (dimension == 3));
        assembly.components = dimension;
        assembly.fixing = variant % 3;
        assembly.is_fixed = variant < 3 ? sliding_walls : ends_and_walls;
        assembly.bodies[0].angle = variant < 3 ? 0 : 0.7;
        assembly.bodies[1].angle = variant < 3 ? 0 : -2;
        check_patch(DUAL, assembly, 0, 0);
    }
}

/* The nodes where all meet lie on two couplings each. */
static void four_bodies_around_an_edge(void)
{
    set_slope(1, -2, 0.5);
    for (int dimension = 2; dimension <= 3; dimension++) {
        struct assembly assembly = {dimension, 1, 4, .is_fixed = left_end, .field = linear};
        for (int b = 0; b < 4; b++) {
            const int32_t n = (int32_t[]){5, 3, 2, 4}[b];
            assembly.bodies[b] = (struct body){{n, n, dimension == 3 ? n : 0}, {1, 2}, {b & 1, b >> 1}, 0};
        }
        CHECK_RANGE(errors_with("", DUAL, assembly).nodal, 0, 1e-12);
    }
}

static void orders_of_convergence(void)
{
    static const struct {
        int projection;
        int32_t n_d, n_n;
        double l2, h1, error;
    } cases[] = {{DUAL, 1, 1, 2, 1, 0.01},           {DUAL, 2, 1, 2, 1, 0.01},      {DUAL, 3, 2, 2, 1, 0.01},
                 {DUAL, 2, 3, 2, 1, 0.01},           {DUAL, 1, 2, 2, 1, 0.01},      {CONSISTENT, 3, 2, 2, 1, 0.01},
                 {CONSISTENT, 1, 2, 2, 1, 0.01},     {LUMPED, 3, 2, 1.92, 1, 0.08}, {INTERPOLATION, 2, 1, 2, 1, 0.01},
                 {INTERPOLATION, 1, 2, 1, 0.5, 0.06}};
    for (int c = 0; c < LENGTH(cases); c++) {
        struct errors errors[2];
        for (int level = 0; level < 2; level++) {
            const int32_t unit = (16 << level) / MIN(cases[c].n_d, cases[c].n_n);
            struct assembly assembly = two_boxes(2, cases[c].n_d * unit, cases[c].n_n * unit);
            assembly.field = harmonic;
            errors[level] =
                errors_with("--constrained-side 1 --tol 1e-11 --method direct", cases[c].projection, assembly);
        }
        CHECK_NEAR(log2(errors[0].l2 / errors[1].l2), cases[c].l2, cases[c].error);
        CHECK_NEAR(log2(errors[0].h1 / errors[1].h1), cases[c].h1, cases[c].error);
    }
}

TEST_MAIN(patches_in_the_plane, patches_in_space, fixed_rims, facets_without_a_free_node, elastic_patches,
          four_bodies_around_an_edge, orders_of_convergence)
