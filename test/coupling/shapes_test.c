/* Patch tests and orders of convergence on couplings with edges, and with facets of second order.
 * Ranks: 1 2 3 */
#include "support/check.h"
#include "support/tied_meshes.h"

#include <math.h>

static const char *const projections[] = {"dual", "consistent", "lumped", "interpolation"};
enum { DUAL, CONSISTENT, LUMPED, INTERPOLATION };

/* What is left of an exact field: rounding, or on distorted facets the error of the quadrature. */
static const double rounding = 2e-11, quadrature = 2e-8;

static double along_x(const double x[3], double gradient[3])
{
    copy_doubles(3, (const double[]){1, 0, 0}, gradient);
    return 1 + x[0];
}

static double linear(const double x[3], double gradient[3])
{
    copy_doubles(3, (const double[]){1, -2, 0.5}, gradient);
    return 1 + x[0] - 2 * x[1] + 0.5 * x[2];
}

static double quadratic(const double x[3], double gradient[3])
{
    copy_doubles(3, (const double[]){2 * x[0] + x[1] - 2 * x[2], x[0] - 2 * x[1] + x[2], x[1] - 2 * x[0]}, gradient);
    return x[0] * x[0] - x[1] * x[1] + x[0] * x[1] + x[2] * (x[1] - 2 * x[0]);
}

static double wave(const double x[3], double gradient[3])
{
    const double size = exp(2 * x[0] - 2), phase = 2 * x[1] + 0.5;
    copy_doubles(3, (const double[]){2 * size * sin(phase), 2 * size * cos(phase), 0}, gradient);
    return size * sin(phase);
}

/* Makes some edges acute and others obtuse. */
static void shear(double x[3])
{
    x[0] += 1.5 * x[1] + 0.3 * x[2];
    x[1] += 0.4 * x[2];
}

/* A ridge of two degrees. */
static void crease(double x[3])
{
    x[0] += 0.02 * fabs(x[1] - 0.5);
}

/* Facets of second order hold this surface exactly. */
static void paraboloid(double x[3])
{
    x[0] += 0.5 * (x[1] - 0.4) * (x[1] - 0.4) - 0.3 * x[2] * x[2] + 0.2 * x[1] * x[2];
}

/* No facet holds this one. */
static void cylinder(double x[3])
{
    const double radius = x[0] + 0.5, angle = x[1];
    x[0] = radius * cos(angle) - 0.5;
    x[1] = radius * sin(angle);
}

static struct tied_errors errors_of(struct tied_meshes meshes, int projection, int side)
{
    char options[200];
    (void)snprintf(options, sizeof options, "--method direct --tol 1e-12 --projection %s --constrained-side %d",
                   projections[projection], side);
    test_note("%s, %dD, shapes %d and %d, %d and %d cells, jitter %g, bend %g", options, meshes.dimension,
              meshes.shapes[0], meshes.shapes[1], meshes.cells[0], meshes.cells[1], meshes.jitter, meshes.bend);
    return tied_meshes_solve(&meshes, options);
}

/* Either side constrained, and either exact projection. The cases take the four in turn, and several ranks take only
 * some cases. */
static void check_patch(struct tied_meshes meshes, double error)
{
    static int turn;
    if (++turn % (2 * test_ctx->size - 1) != 0 && !long_tests() && meshes.dimension == 3)
        return;
    for (int variant = 0; variant < 4; variant++)
        if (long_tests() || variant == (turn + test_ctx->size) % 4 || (test_ctx->size == 1 && meshes.dimension == 2))
            CHECK_RANGE(errors_of(meshes, variant / 2, 1 + variant % 2).nodal, 0, error);
}

static void a_box_inside_a_box(void)
{
    for (int variant = 0; variant < 18; variant++) {
        const enum shape one = variant % 3 == 0 ? BRICK : SIMPLEX, two = variant % 3 == 2 ? SIMPLEX : BRICK;
        const int32_t cells = (int32_t[]){1, 3, 5}[variant / 3 % 3];
        const struct tied_meshes meshes = {2 + variant / 9, {one, two},    {cells, 4},
                                           .nested = true,  .jitter = 0.2, .field = linear};
        check_patch(meshes, meshes.dimension == 3 && two == BRICK ? quadrature : rounding);
    }
}

static void edges_of_any_angle(void)
{
    for (int dimension = 2; dimension <= 3; dimension++) {
        struct tied_meshes meshes = {dimension,      {SIMPLEX, SIMPLEX},     {3, 4},
                                     .nested = true, .two_components = true, .jitter = 0.2,
                                     .warp = shear,  .field = linear};
        check_patch(meshes, rounding);
        meshes.nested = false;
        meshes.cells[0] = 6;
        meshes.warp = crease;
        check_patch(meshes, rounding);
    }
}

static void edges_of_second_order(void)
{
    for (enum shape shape = QUADRATIC_SIMPLEX; shape <= QUADRATIC_BRICK; shape++)
        for (int dimension = 2; dimension <= 3; dimension++)
            check_patch((struct tied_meshes){dimension, {shape, shape}, {3, 2}, .nested = true, .field = quadratic},
                        rounding);
}

static void every_pair_of_shapes(void)
{
    for (int pair = 0; pair < 25; pair++)
        for (int dimension = 2; dimension <= 3; dimension++) {
            struct tied_meshes meshes = {
                dimension, {pair / 5, pair % 5}, {3, pair % 5 > BRICK ? 2 : 4}, .field = linear};
            if (meshes.shapes[0] <= BRICK && meshes.shapes[1] <= BRICK)
                continue;
            meshes.two_components = pair % 2;
            meshes.field = meshes.shapes[0] > BRICK && meshes.shapes[1] > BRICK ? quadratic : linear;
            check_patch(meshes, rounding);
        }
}

/* The facets are flat, and their edges curve within the plane. */
static void curved_edges(void)
{
    for (int pair = 0; pair < 9; pair++)
        check_patch((struct tied_meshes){3,
                                         {QUADRATIC_SIMPLEX + pair / 3, QUADRATIC_SIMPLEX + pair % 3},
                                         {3, 4},
                                         .jitter = 0.1,
                                         .bend = 0.03,
                                         .field = linear},
                    quadrature);
}

static void curved_surfaces(void)
{
    for (enum shape shape = QUADRATIC_SIMPLEX; shape <= QUADRATIC_BRICK; shape++)
        for (int dimension = 2; dimension <= 3; dimension++)
            check_patch(
                (struct tied_meshes){
                    dimension, {shape, QUADRATIC_SIMPLEX}, {2, 3}, .warp = paraboloid, .jitter = 0.15, .field = linear},
                dimension == 2 ? rounding : quadrature);
}

/* Lumping passes a uniform flux. So does interpolation, if the constrained side refines the other. */
static void uniform_flux_with_free_walls(void)
{
    for (enum shape shape = QUADRATIC_SIMPLEX; shape <= QUADRATIC_BRICK; shape++)
        for (int variant = 0; variant < 2 * LENGTH(projections); variant++) {
            const int projection = variant / 2;
            const struct tied_meshes meshes = {2 + variant % 2,
                                               {shape, shape},
                                               {projection == INTERPOLATION ? 4 : 3, 2},
                                               .free_walls = true,
                                               .field = along_x};
            CHECK_RANGE(errors_of(meshes, projection, 1).nodal, 0, rounding);
        }
}

/* The coarser side is constrained, which is the harder way. Full order is 3 in L2 and 2 in H1. */
static void check_orders(struct tied_meshes meshes, int projection, int32_t scale)
{
    struct tied_errors errors[2];
    for (int level = 0; level < 2; level++) {
        meshes.cells[0] = 2 * scale << level;
        meshes.cells[1] = 3 * scale << level;
        meshes.field = wave;
        errors[level] = errors_of(meshes, projection, 1);
    }
    CHECK_RANGE(log2(errors[0].l2 / errors[1].l2), 2.9, 3.3);
    CHECK_RANGE(log2(errors[0].h1 / errors[1].h1), 1.95, 2.1);
}

static void orders_of_convergence(void)
{
    for (enum shape shape = QUADRATIC_SIMPLEX; shape <= QUADRATIC_BRICK; shape++) {
        for (int projection = DUAL; projection <= CONSISTENT; projection++) {
            check_orders((struct tied_meshes){2, {shape, shape}, .warp = cylinder}, projection, 3);
            if (test_ctx->size == 1 || long_tests())
                check_orders((struct tied_meshes){3, .shapes = {shape, shape}}, projection, 1);
        }
    }
}

TEST_MAIN(a_box_inside_a_box, edges_of_any_angle, edges_of_second_order, every_pair_of_shapes, curved_edges,
          curved_surfaces, uniform_flux_with_free_walls, orders_of_convergence)
