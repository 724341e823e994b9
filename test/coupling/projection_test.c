/* The constraints that two surface meshes give, against weights worked out in closed form.
 * Ranks: 1 2 5 */
#include "api/handle.h"
#include "base/comm.h"
#include "base/random.h"
#include "solve/constrained.h"
#include "support/check.h"

#include <math.h>

enum { MOST = 128, SIDE_IDS = 5000 };

struct mesh {
    int32_t dimension, nodes, facets, starts[MOST + 1], corners[4 * MOST];
    double x[MOST][3];
};

/* T, with the offsets in the last column. */
static double t[MOST][MOST + 1];

static void add_facet(struct mesh *mesh, int32_t count, const int32_t *nodes)
{
    memcpy(mesh->corners + mesh->starts[mesh->facets], nodes, (size_t)count * sizeof *nodes);
    mesh->starts[mesh->facets + 1] = mesh->starts[mesh->facets] + count;
    mesh->facets++;
}

static struct mesh segments(int32_t n)
{
    struct mesh mesh = {.dimension = 2, .nodes = n + 1};
    for (int32_t i = 0; i <= n; i++)
        mesh.x[i][0] = (double)i / n;
    for (int32_t i = 0; i < n; i++)
        add_facet(&mesh, 2, (int32_t[]){i, i + 1});
    return mesh;
}

/* The unit square, with the inner nodes moved by up to `jitter` cells. */
static struct mesh square(int32_t nx, int32_t ny, int32_t corners, double jitter)
{
    struct mesh mesh = {.dimension = 3, .nodes = (nx + 1) * (ny + 1)};
    for (int32_t j = 0, a = 0; j <= ny; j++)
        for (int32_t i = 0; i <= nx; i++, a++) {
            const double move = i > 0 && i < nx && j > 0 && j < ny ? jitter : 0;
            mesh.x[a][0] = (i + move * random_signed((uint64_t)a + 100 * (uint64_t)nx)) / nx;
            mesh.x[a][1] = (j + move * random_signed((uint64_t)a + 7000)) / ny;
            if (i < nx && j < ny)
                add_facet(&mesh, corners, (int32_t[]){a, a + 1, a + nx + 2, a + nx + 1});
            if (i < nx && j < ny && corners == 3)
                add_facet(&mesh, 3, (int32_t[]){a, a + nx + 2, a + nx + 1});
        }
    return mesh;
}

static struct mesh octagon(double angle)
{
    struct mesh mesh = {.dimension = 2, .nodes = 8};
    for (int32_t i = 0; i < 8; i++) {
        mesh.x[i][0] = cos(angle + i * M_PI / 4);
        mesh.x[i][1] = sin(angle + i * M_PI / 4);
        add_facet(&mesh, 2, (int32_t[]){i, (i + 1) % 8});
    }
    return mesh;
}

/* Facets are dealt out to the ranks in turn, and every third is given on one more rank. */
static hybrid_status set_side(hybrid_solver *solver, int32_t side, const struct mesh *mesh)
{
    struct mesh mine = {0};
    double coordinates[3 * MOST];
    int64_t ids[MOST];
    for (int32_t f = 0; f < mesh->facets; f++)
        for (int copy = 0; copy <= (f % 3 == 0); copy++)
            if ((f + side + 3 * copy) % test_ctx->size == test_ctx->rank)
                add_facet(&mine, mesh->starts[f + 1] - mesh->starts[f], mesh->corners + mesh->starts[f]);
    for (int32_t a = 0; a < mesh->nodes; a++) {
        ids[a] = side * SIDE_IDS + a;
        copy_doubles(mesh->dimension, mesh->x[a], coordinates + (int64_t)a * mesh->dimension);
    }
    return hybrid_set_surface(solver, 7, side, mesh->dimension, mesh->nodes, coordinates, 1, ids, NULL, mine.facets,
                              mine.starts, mine.corners, NULL, 0);
}

/* A solver whose matrix is zero: it only makes the ids known. */
static hybrid_solver *start(const char *options)
{
    hybrid_solver *solver = NULL;
    int64_t ids[2 * MOST];
    for (int32_t a = 0; a < 2 * MOST; a++)
        ids[a] = (1 + a / MOST) * SIDE_IDS + a % MOST;
    CHECK_DONE(solver, hybrid_create(MPI_COMM_WORLD, &solver));
    CHECK_DONE(solver, hybrid_set_options(solver, options));
    if (test_ctx->rank == test_ctx->size - 1)
        CHECK_DONE(solver, hybrid_add_triplets(solver, 2 * MOST, ids, 0, NULL, NULL, NULL, 0));
    return solver;
}

static hybrid_status read_weights(hybrid_solver *solver, void *constrained_side)
{
    struct pool pool = {.ctx = &solver->ctx};
    struct id_entries entries;
    memset(t, 0, sizeof t);
    const hybrid_status status = constraint_entries(&solver->task, &pool, &entries);
    for (int64_t e = 0; e < entries.count; e++) {
        const struct id_entry entry = entries.entry[e];
        *(int64_t *)constrained_side = entry.row / SIDE_IDS;
        t[entry.row % SIDE_IDS][entry.column == OFFSET_COLUMN ? MOST : entry.column % SIDE_IDS] = entry.value;
    }
    comm_reduce(test_ctx, t, MOST * (MOST + 1), MPI_DOUBLE, MPI_SUM);
    comm_reduce(test_ctx, constrained_side, 1, MPI_INT64_T, MPI_MAX);
    pool_release(&pool);
    return status;
}

/* Sets T, and returns the side that was constrained. */
static int64_t couple(const char *options, struct mesh one, struct mesh two, hybrid_status status, const char *words)
{
    int64_t side = 0;
    test_note("%s, %d and %d facets", options, one.facets, two.facets);
    hybrid_solver *solver = start(options);
    CHECK_DONE(solver, set_side(solver, 1, &one));
    CHECK_DONE(solver, set_side(solver, 2, &two));
    CHECK_CALL(solver, collective_call(solver, true, read_weights, &side), status, words);
    hybrid_destroy(&solver);
    return side;
}

static void project(const char *projection, struct mesh constrained, struct mesh masters)
{
    char options[100];
    (void)snprintf(options, sizeof options, "--constrained-side 1 --projection %s", projection);
    CHECK(couple(options, constrained, masters, HYBRID_OK, "") == 1);
}

static void check_rows(int rows, int columns, double divisor, const double *expected)
{
    for (int a = 0; a < rows; a++)
        for (int b = 0; b <= MOST; b++)
            CHECK_NEAR(t[a][b], b < columns ? expected[a * columns + b] / divisor : 0, 1e-12);
}

#define ROWS(columns, divisor, ...)                                                                                    \
    check_rows(LENGTH(((double[]){__VA_ARGS__})) / (columns), columns, divisor, (double[]){__VA_ARGS__})

static const char *const projections[] = {"dual", "consistent", "interpolation", "lumped"};

static void segments_in_ratio_two(void)
{
    for (int p = 0; p < 3; p++) {
        project(projections[p], segments(4), segments(2));
        ROWS(3, 2, 2, 0, 0, 1, 1, 0, 0, 2, 0, 0, 1, 1, 0, 0, 2);
    }
    project("lumped", segments(4), segments(2));
    ROWS(3, 12, 10, 2, 0, 6, 6, 0, 1, 10, 1, 0, 6, 6, 0, 2, 10);
    project("interpolation", segments(2), segments(4));
    ROWS(5, 1, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1);
    project("lumped", segments(2), segments(4));
    ROWS(5, 24, 10, 12, 2, 0, 0, 1, 6, 10, 6, 1, 0, 0, 2, 12, 10);
    project("consistent", segments(2), segments(4));
    ROWS(5, 16, 11, 10, -4, -2, 1, -2, 4, 12, 4, -2, 1, -2, -4, 10, 11);
    project("dual", segments(2), segments(4));
    ROWS(5, 8, 6, 4, -2, 0, 0, -1, 2, 6, 2, -1, 0, 0, -2, 4, 6);
}

static void three_segments_on_two(void)
{
    project("interpolation", segments(3), segments(2));
    ROWS(3, 3, 3, 0, 0, 1, 2, 0, 0, 2, 1, 0, 0, 3);
    project("lumped", segments(3), segments(2));
    ROWS(3, 72, 56, 16, 0, 25, 46, 1, 1, 46, 25, 0, 16, 56);
    project("consistent", segments(3), segments(2));
    ROWS(3, 36, 37, -2, 1, 10, 28, -2, -2, 28, 10, 1, -2, 37);
    project("dual", segments(3), segments(2));
    ROWS(3, 24, 24, 0, 0, 7, 18, -1, -1, 18, 7, 0, 0, 24);
}

static void rectangles_give_tensor_products(void)
{
    static double along_x[MOST][MOST + 1], along_y[MOST][MOST + 1];
    for (int p = 0; p < LENGTH(projections); p++) {
        project(projections[p], segments(3), segments(2));
        memcpy(along_x, t, sizeof t);
        project(projections[p], segments(2), segments(4));
        memcpy(along_y, t, sizeof t);
        project(projections[p], square(3, 2, 4, 0), square(2, 4, 4, 0));
        for (int a = 0; a < 12; a++)
            for (int b = 0; b < 15; b++)
                CHECK_NEAR(t[a][b], along_x[a % 4][b % 3] * along_y[a / 4][b / 3], 1e-12);
    }
}

static void triangles_on_a_quadrilateral(void)
{
    struct mesh kite = {3, 4, .x = {{0, 0}, {2, 0}, {3, 2}, {0, 1}}};
    struct mesh speck = {3, 3, .x = {{0.625, 0.625}, {1, 0.625}, {1, 1}}};
    add_facet(&kite, 4, (int32_t[]){0, 1, 2, 3});
    add_facet(&speck, 4, (int32_t[]){0, 1, 2, 2});
    project("interpolation", speck, kite);
    ROWS(4, 8, 3, 1, 1, 3);
    for (int p = 0; p < 2; p++) {
        project(projections[p], square(1, 1, 3, 0), square(1, 1, 4, 0));
        ROWS(4, 20, 17, 3, 3, -3, 1, 19, -1, 1, 1, -1, 19, 1, -3, 3, 3, 17);
    }
}

static void matching_meshes_give_the_identity(void)
{
    for (int p = 0; p < 9; p++) {
        const struct mesh mesh = p < 3 ? segments(5) : square(4, 3, p < 6 ? 3 : 4, 0.2);
        project(projections[p % 3], mesh, mesh);
        for (int a = 0; a < mesh.nodes; a++)
            for (int b = 0; b < mesh.nodes; b++)
                CHECK_NEAR(t[a][b], a == b, a == b ? 1e-12 : 0);
    }
    project("lumped", segments(2), segments(2));
    ROWS(3, 6, 4, 2, 0, 1, 4, 1, 0, 2, 4);
}

static double triangle_area(const double *a, const double *b, const double *c)
{
    return ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2;
}

/* The integral of a node's shape function: on a quadrilateral, a sixth of it and of the triangle at that corner. */
static double lumped_mass(const struct mesh *mesh, int32_t node)
{
    double mass = 0;
    for (int32_t f = 0; f < mesh->facets; f++) {
        const int32_t n = mesh->starts[f + 1] - mesh->starts[f], *at = mesh->corners + mesh->starts[f];
        for (int32_t c = 0; c < n; c++) {
            const double *x = mesh->x[at[c]], *next = mesh->x[at[(c + 1) % n]], *last = mesh->x[at[(c + n - 1) % n]];
            const double near = triangle_area(x, next, last), far = triangle_area(next, mesh->x[at[(c + 2) % n]], last);
            mass += at[c] != node ? 0 : n == 3 ? near / 3 : (2 * near + far) / 6;
        }
    }
    return mass;
}

/* Whether 1, x and y cross exactly to every node that has a row. Returns the number of those. */
static int check_linear_fields(const struct mesh *constrained, const struct mesh *masters, double error)
{
    int rows = 0;
    for (int a = 0; a < constrained->nodes; a++) {
        double sums[3] = {0};
        for (int b = 0; b < masters->nodes; b++)
            for (int d = 0; d < 3; d++)
                sums[d] += t[a][b] * (d < 2 ? masters->x[b][d] : 1);
        rows += sums[2] != 0;
        for (int d = 0; d < 3 && sums[2] != 0; d++)
            CHECK_NEAR(sums[d], d < 2 ? constrained->x[a][d] : 1, error);
    }
    return rows;
}

/* Scaled, and turned out of its plane. */
static struct mesh tilted(struct mesh mesh, double scale)
{
    for (int a = 0; a < mesh.nodes; a++) {
        const double x = scale * mesh.x[a][0], y = scale * mesh.x[a][1];
        memcpy(mesh.x[a], (double[]){(x + 2 * y) / 3, (2 * x + y) / 3, (2 * x - 2 * y) / 3}, sizeof mesh.x[a]);
    }
    return mesh;
}

static void irregular_faces_pass_linear_fields_and_flux(void)
{
    for (int variant = 0; variant < 12; variant++) {
        const int32_t corners = variant / 4 == 0 ? 3 : 4, fine = variant / 2 % 2 ? 5 : 3;
        const double jitter = variant / 4 == 1 ? 0 : 0.2, scale = pow(1e40, variant % 3 - 1);
        const struct mesh one = square(fine, fine, corners, jitter), two = square(8 - fine, 8 - fine, corners, jitter);
        project(projections[variant % 2], tilted(one, scale), tilted(two, scale));
        CHECK(check_linear_fields(&one, &two, 1e-12) == one.nodes);
        for (int b = 0; b < two.nodes; b++) {
            double force = 0;
            for (int a = 0; a < one.nodes; a++)
                force += t[a][b] * lumped_mass(&one, a);
            CHECK_NEAR(force / lumped_mass(&two, b), 1, variant / 4 == 2 ? 1e-7 : 1e-12);
        }
    }
}

static void turning_octagon(void)
{
    for (int half = 0; half < 2; half++) {
        project("interpolation", octagon(half ? M_PI / 8 : M_PI / 4), octagon(0));
        for (int a = 0; a < 8; a++)
            for (int b = 0; b < 8; b++)
                CHECK_NEAR(t[a][b], half ? 0.5 * (b == a || b == (a + 1) % 8) : b == (a + 1) % 8, 1e-12);
    }
    couple("--projection interpolation --gap 0.07613", octagon(M_PI / 8), octagon(0), HYBRID_OK, "");
    couple("--projection interpolation --gap 0.07611", octagon(M_PI / 8), octagon(0), HYBRID_BAD_INPUT,
           "on side 1, has no partner within the gap");
    project("dual", octagon(M_PI / 8), octagon(0));
    for (int a = 0; a < 8; a++)
        CHECK_NEAR(2 * t[a][a] + 2 * t[a][(a + 2) % 8], 1, 1e-12);
}

static void the_finer_side_is_constrained(void)
{
    CHECK(couple("", segments(3), segments(4), HYBRID_OK, "") == 2);
    CHECK(couple("", segments(4), segments(3), HYBRID_OK, "") == 1);
    CHECK(couple("", square(4, 4, 4, 0.1), square(4, 4, 4, 0), HYBRID_OK, "") == 1);
    CHECK(couple("", square(4, 4, 3, 0), square(5, 5, 4, 0), HYBRID_OK, "") == 2);
    CHECK(couple("--constrained-side 2", segments(4), segments(3), HYBRID_OK, "") == 2);
}

static struct mesh shifted(struct mesh mesh, int axis, double by)
{
    for (int a = 0; a < mesh.nodes; a++)
        mesh.x[a][axis] += by;
    return mesh;
}

/* The other side covers a strip of the third column of facets, down to a sliver. */
static void partial_cover(void)
{
    const struct mesh one = square(5, 5, 4, 0);
    for (int power = 1; power <= 5; power++) {
        const struct mesh two = shifted(square(3, 3, 3, 0.2), 0, -0.6 + pow(0.1, power));
        couple("--cover partial", one, two, HYBRID_OK, "");
        CHECK(check_linear_fields(&one, &two, 1e-10) == 24);
    }
    couple("", segments(4), shifted(segments(2), 0, 0.2), HYBRID_BAD_INPUT,
           "coupling 7: the node of id 5000, at (0, 0) on side 1, has no partner");
    CHECK(couple("--gap 0.11", one, shifted(one, 2, 0.1), HYBRID_OK, "") == 1);
}

static void a_coupling_that_ties_nothing_gives_the_distance(void)
{
    const struct mesh one = square(5, 5, 4, 0), two = square(3, 3, 3, 0.2);
    for (int p = 0; p < LENGTH(projections); p++) {
        char options[100];
        (void)snprintf(options, sizeof options, "--cover partial --projection %s", projections[p]);
        couple(options, one, shifted(two, 2, 0.2), HYBRID_BAD_INPUT,
               "coupling 7: it ties no node: its sides are 0.2 apart");
        couple(options, one, shifted(shifted(two, 2, 30), 0, -41), HYBRID_BAD_INPUT, "its sides are 50 apart");
    }
    couple("--cover partial", segments(3), shifted(segments(2), 0, 1), HYBRID_BAD_INPUT, "its sides are 0 apart");
    couple("", one, shifted(two, 2, 2), HYBRID_BAD_INPUT, "coupling 7: its sides are 2 apart: the node of id");
}

/* Both faces of a thin plate lie within the gap. */
static void only_the_nearer_layer_counts(void)
{
    struct mesh plate = segments(2);
    for (int32_t i = 0; i <= 3; i++) {
        memcpy(plate.x[plate.nodes++], (double[]){i / 3.0, 0.01, 0}, sizeof plate.x[0]);
        if (i > 0)
            add_facet(&plate, 2, (int32_t[]){3 + i, 2 + i});
    }
    project("dual", segments(3), plate);
    ROWS(3, 24, 24, 0, 0, 7, 18, -1, -1, 18, 7, 0, 0, 24);
    for (int32_t i = 0; i <= 3; i++)
        plate.x[3 + i][1] = 0;
    couple("--constrained-side 1", segments(3), plate, HYBRID_BAD_INPUT, "covers twice");
}

static void bad_surfaces_are_named(void)
{
    couple("", segments(2), square(1, 1, 4, 0), HYBRID_BAD_INPUT, "coupling 7: its surfaces differ in their dimension");
    couple("", segments(2), (struct mesh){.dimension = 2}, HYBRID_BAD_INPUT, "no rank has set any facet of side 2");
    hybrid_solver *solver = start("");
    const double x[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 0}, skew[] = {1, 0, 1, 1};
    const int64_t ids[] = {1, 2, 3, 4, 5, 6, 7, 8};
    const int32_t starts[] = {1, 5}, crossed[] = {1, 2, 3, 4}, around[] = {1, 2, 4, 3}, outside[] = {1, 2, 4, 5};
#define REFUSES(side, dimension, components, nodes, axes, words)                                                       \
    CHECK_CALL(solver,                                                                                                 \
               hybrid_set_surface(solver, 0, side, dimension, 4, x, components, ids, NULL, 1, starts, nodes, axes,     \
                                  HYBRID_ONE_BASED),                                                                   \
               (words)[0] ? HYBRID_BAD_INPUT : HYBRID_OK, words)
    REFUSES(0, 3, 1, around, NULL, "sides are 1 and 2");
    REFUSES(1, 2, 1, around, NULL, "facet 1 has 4 nodes, not 2 or 3");
    REFUSES(1, 3, 1, crossed, NULL, "in order around it");
    const int32_t three[] = {1, 4}, folded[] = {1, 3, 2};
    CHECK_CALL(solver,
               hybrid_set_surface(solver, 0, 1, 2, 3, (const double[]){0, 0, 0.9, 0, 1, 0}, 1, ids, NULL, 1, three,
                                  folded, NULL, HYBRID_ONE_BASED),
               HYBRID_BAD_INPUT, "facet 1, which starts at node 1, has no extent, folds over");
    REFUSES(1, 3, 1, outside, NULL, "entry 4 of facet_nodes is the index 5");
    REFUSES(1, 3, 1, NULL, NULL, "facet_nodes is a null pointer");
    REFUSES(1, 3, 2, around, skew, "not orthonormal");
    REFUSES(1, 3, 1, around, NULL, "");
    REFUSES(2, 3, 1, around, NULL, "");
    CHECK_CALL(solver, hybrid_setup(solver), HYBRID_BAD_INPUT, "a node has the id 1, which is in no subdomain");
    hybrid_destroy(&solver);
}

TEST_MAIN(segments_in_ratio_two, three_segments_on_two, rectangles_give_tensor_products, triangles_on_a_quadrilateral,
          matching_meshes_give_the_identity, irregular_faces_pass_linear_fields_and_flux, turning_octagon,
          the_finer_side_is_constrained, partial_cover, a_coupling_that_ties_nothing_gives_the_distance,
          only_the_nearer_layer_counts, bad_surfaces_are_named)
