/* Cutting grids, matrices and meshes, judged by the pieces themselves.
 * Ranks: 1 2 3 */
#include "base/comm.h"
#include "base/random.h"
#include "partition/clusters.h"
#include "partition/redistribute.h"
#include "subdomain/elements.h"
#include "support/check.h"
#include "support/grid_matrix.h"

#include <math.h>

struct brick_mesh {
    int nodes[3];
    int block;
    double flatness; /* the stiffness along z over that along x and y */
    bool shuffled;
};

static double brick_entry(const struct brick_mesh *mesh, int a, int b)
{
    double sum = 0;
    for (int d = 0; d < 3; d++) {
        double term = d == 2 ? mesh->flatness : 1;
        for (int e = 0; e < 3; e++) {
            const bool same = (a >> e & 1) == (b >> e & 1);
            term *= e == d ? (same ? 1 : -1) : (same ? 2 : 1) / 6.0;
        }
        sum += term;
    }
    return sum;
}

/* Trilinear bricks with random coefficients, `block` weakly coupled copies of them, and no boundary condition. */
static struct subdomain bricks(struct brick_mesh mesh)
{
    const int nx = mesh.nodes[0], ny = mesh.nodes[1], nodes = nx * ny * mesh.nodes[2], size = 8 * mesh.block;
    const int32_t n = nodes * mesh.block, count = (nx - 1) * (ny - 1) * (mesh.nodes[2] - 1);
    struct subdomain made = {n, n, TAKE(test_pool, n, int64_t), .elements = {count, true}};
    struct elements *elements = &made.elements;
    elements->start = ZEROS(test_pool, count + 1, int32_t);
    int32_t *unknown = elements->unknown = TAKE(test_pool, (int64_t)count * size, int32_t);
    double *value = elements->value = TAKE(test_pool, count * element_values(size, true), double);
    for (int32_t e = 0; e < count; e++) {
        const int corner = e % (nx - 1) + nx * (e / (nx - 1) % (ny - 1) + ny * (e / (nx - 1) / (ny - 1)));
        const double coefficient = pow(10, random_signed((uint64_t)e));
        elements->start[e + 1] = (e + 1) * size;
        for (int i = 0; i < size; i++) {
            const int a = i / mesh.block, node = corner + (a & 1) + nx * ((a >> 1 & 1) + ny * (a >> 2));
            *unknown++ = (mesh.shuffled ? node * 977 % nodes : node) * mesh.block + i % mesh.block;
            for (int j = 0; j <= i; j++)
                *value++ = coefficient * brick_entry(&mesh, a, j / mesh.block) * ((i - j) % mesh.block ? 0.4 : 1);
        }
    }
    for (int32_t u = 0; u < n; u++)
        made.ids[u] = u;

    CHECK_OK(elements_pattern(test_pool, test_pool, n, elements, &made.matrix));
    elements_sum(elements_workspace(test_pool, n), elements, NULL, &made.matrix);
    return made;
}

/* Rows [first, end) of a matrix, as hybrid_add_rows would store them. */
static struct subdomain rows_of(const struct csr *whole, int32_t first, int32_t end)
{
    struct csr a;
    CHECK_OK(csr_expand(test_pool, whole, &a));
    struct subdomain made = {end - first, end - first, TAKE(test_pool, a.rows, int64_t), .assembled_rows = true};
    int32_t *local = TAKE(test_pool, a.rows, int32_t);
    for (int32_t i = 0; i < a.rows; i++)
        if ((local[i] = i >= first && i < end ? i - first : -1) >= 0)
            made.ids[i - first] = i;
    struct triplets entries;
    CHECK_OK(triplets_create(test_pool, csr_entries(&a), &entries));
    for (int32_t i = first; i < end; i++)
        for (int32_t e = a.start[i]; e < a.start[i + 1]; e++) {
            if (local[a.column[e]] < 0)
                made.ids[local[a.column[e]] = made.n++] = a.column[e];
            triplets_add(&entries, i - first, local[a.column[e]], a.value[e]);
        }
    CHECK_OK(csr_from_triplets(test_pool, made.n, made.n, false, &entries, NULL, &made.matrix));
    return made;
}

static void grids_are_recognised(void)
{
    struct grid grid;
    for (int block = 1; block <= 3; block += 2) {
        const struct subdomain whole = bricks((struct brick_mesh){{9, 7, 8}, block, 1, false});
        const struct subdomain share = rows_of(&whole.matrix, 100 * block + block / 2, 450 * block);
        CHECK(find_grid(test_pool, &share.matrix, share.listed, &grid));
        CHECK(grid.block == block && grid.shift == block / 2 && grid.origin == 100 - 63);
        CHECK(grid.extent[0] == 9 && grid.extent[1] == 7 && grid.extent[2] == 7);
    }
    const struct csr flat = grid_matrix((struct grid_shape){MATRIX_GENERAL, 11, 13, 1, false});
    CHECK(find_grid(test_pool, &flat, flat.rows, &grid));
    CHECK(grid.extent[0] == 11 && grid.extent[1] == 13 && grid.extent[2] == 1);
    const struct subdomain shuffled = bricks((struct brick_mesh){{9, 7, 8}, 1, 1, true});
    CHECK(!find_grid(test_pool, &shuffled.matrix, shuffled.n, &grid));
}

/* Cubes of 110 nodes would cut about a fifth of the edges of this grid. */
static void clusters_are_compact_or_declined(void)
{
    const struct csr a = grid_matrix((struct grid_shape){MATRIX_SPD, 20, 20, 20, false});
    int32_t *part = TAKE(test_pool, a.rows, int32_t), count = 0;
    for (int star = 0; star < 2; star++) {
        struct triplets entries;
        struct adjacency graph;
        CHECK_OK(triplets_create(test_pool, csr_entries(&a), &entries));
        for (int32_t i = 0; i < a.rows; i++)
            for (int32_t e = a.start[i]; e < a.start[i + 1]; e++)
                triplets_add(&entries, i, star ? 0 : a.column[e], 0);
        CHECK_OK(adjacency_of_entries(test_pool, a.rows, &entries, 0, &graph));
        CHECK_OK(grow_clusters(test_pool, &graph, 110, part, &count));
        int32_t cut = 0;
        for (int64_t e = 0; e < entries.count; e++)
            cut += part[entries.row[e]] != part[entries.column[e]];
        CHECK(star ? count == 0 : count > 55 && count < 95 && cut < 0.27 * (double)(entries.count - a.rows));
    }
}

static struct system *system_of(struct subdomain subdomain, bool here)
{
    struct system *system = NULL;
    CHECK_OK(system_create(test_ctx, here, COPY(test_pool, &subdomain, 1, struct subdomain), &system));
    CHECK_OK(system_examine(system, KIND_AUTO));
    return system;
}

static void check_same_matrix(const struct cutting *cut)
{
    const int32_t n = cut->given->layout.space.n;
    double *x = TAKE(test_pool, n, double), *y = TAKE(test_pool, n, double), *z = TAKE(test_pool, n, double);
    CHECK(cut->finer->layout.space.n == n);
    for (int32_t u = 0; u < n; u++)
        x[u] = random_signed((uint64_t)cut->given->layout.ids[u]);
    cut_to_finer(cut, 1, x, y);
    system_multiply(cut->finer, 1, y, z);
    cut_to_given(cut, 1, z, y);
    system_multiply(cut->given, 1, x, z);
    CHECK(n == 0 || relative_gap(n, y, z) < 1e-13);
}

/* The least excess of any row of any piece, relative to the largest diagonal. */
static double least_excess(const struct cutting *cut, enum split_rule rule)
{
    double least = 0, largest = 0;
    for (int32_t s = 0; s < cut->finer->count; s++) {
        const struct csr *a = &cut->finer->matrices[s];
        double *excess = TAKE(test_pool, a->rows, double);
        split_excess(a, rule, excess);
        for (int32_t r = 0; r < a->rows; r++) {
            least = fmin(least, excess[r]);
            largest = fmax(largest, cut->finer->diagonal[cut->finer->whole.parts[s].index[r]]);
        }
    }
    return comm_min(test_ctx, least) / comm_max(test_ctx, largest);
}

static void a_grid_falls_into_closed_boxes(void)
{
    for (int with_elements = 0; with_elements < 2; with_elements++) {
        struct subdomain whole = bricks((struct brick_mesh){{16, 11, 11}, 1, 1, false});
        whole.elements.count *= with_elements;
        struct system *system = system_of(whole, test_ctx->rank == test_ctx->size - 1);
        struct cutting *cut = NULL;
        CHECK_OK(cut_create(system, (struct cut_request){CUT_SMALL, 0, true}, &cut));
        CHECK(cut->finer->whole.total == 12 && cut->rule == SPLIT_DOMINANT);
        for (int32_t s = 0; s < cut->finer->count; s++)
            CHECK(cut->finer->subdomains[s].n == 216);
        CHECK(least_excess(cut, SPLIT_DOMINANT) > -1e-14);
        check_same_matrix(cut);
        cut_release(cut);
        system_release(system);
    }
}

static void each_matrix_gets_its_rule(void)
{
    const struct brick_mesh meshes[] = {
        {{12, 10, 9}, 1, 1, true}, {{12, 10, 9}, 1, 30, false}, {{12, 10, 9}, 1, 30, true}, {{8, 7, 7}, 3, 1, true}};
    const enum split_rule rules[] = {SPLIT_DOMINANT, SPLIT_ROW_SUMS, SPLIT_ROW_SUMS, SPLIT_PLAIN};
    for (int turn = 0; turn < 2 * LENGTH(meshes); turn++) {
        test_note("turn %d", turn);
        const struct subdomain whole = bricks(meshes[turn / 2]);
        const int32_t n = whole.n, rank = test_ctx->rank, size = test_ctx->size;
        struct system *system = system_of(rows_of(&whole.matrix, n * rank / size, n * (rank + 1) / size), true);
        const struct cut_request request = {turn % 2 ? CUT_COUNT : CUT_SMALL, 13, false};
        struct redistribution *redistribution = NULL;
        struct cutting *cut = NULL;
        CHECK_OK(redistribute(system, request, &redistribution));
        CHECK_OK(cut_create(redistribution ? redistribution->system : system, request, &cut));
        CHECK(cut->rule == rules[turn / 2] && (turn % 2 == 0 || cut->finer->whole.total == 13));
        CHECK(least_excess(cut, cut->rule) > -1e-14);
        CHECK((double)cut->finer->layout.global_interface < 0.8 * n);
        check_same_matrix(cut);
        cut_release(cut);
        redistribution_release(redistribution);
        system_release(system);
    }
}

static void new_values_keep_the_cut_while_its_rule_holds(void)
{
    struct subdomain whole = bricks((struct brick_mesh){{12, 10, 9}, 1, 1, false});
    const struct subdomain flat = bricks((struct brick_mesh){{12, 10, 9}, 1, 30, false});
    whole.elements.count = 0;
    struct system *system = system_of(whole, test_ctx->rank == 0);
    struct cutting *cut = NULL;
    CHECK_OK(cut_create(system, (struct cut_request){CUT_SMALL, 0, false}, &cut));
    for (int turn = 0; turn < 2; turn++) {
        for (int32_t e = 0; e < csr_entries(&whole.matrix); e++)
            whole.matrix.value[e] = turn ? flat.matrix.value[e] : 3 * whole.matrix.value[e];
        bool valid = true;
        CHECK_OK(system_examine(system, KIND_AUTO));
        CHECK_OK(cut_refresh(cut, &valid));
        CHECK(valid == !turn);
        if (valid)
            check_same_matrix(cut);
    }
    cut_release(cut);
    system_release(system);
}

static hybrid_status spread_and_cut(void *system)
{
    const struct cut_request request = {CUT_COUNT, 5, false};
    struct redistribution *redistribution = NULL;
    struct cutting *cut = NULL;
    bool valid = true;
    if (redistribute(system, request, &redistribution) == HYBRID_OK &&
        cut_create(redistribution ? redistribution->system : system, request, &cut) == HYBRID_OK)
        cut_refresh(cut, &valid);
    cut_release(cut);
    redistribution_release(redistribution);
    return test_ctx->status;
}

static void allocations_may_fail(void)
{
    const struct subdomain whole = bricks((struct brick_mesh){{5, 4, 4}, 1, 30, false});
    const struct subdomain forms[] = {whole, rows_of(&whole.matrix, 0, whole.n)};
    for (int f = 0; f < LENGTH(forms); f++) {
        struct system *system = system_of(forms[f], test_ctx->rank == 0);
        check_allocation_failures(spread_and_cut, system, 0, test_ctx->size);
        system_release(system);
    }
}

TEST_MAIN(grids_are_recognised, clusters_are_compact_or_declined, a_grid_falls_into_closed_boxes,
          each_matrix_gets_its_rule, new_values_keep_the_cut_while_its_rule_holds, allocations_may_fail)
