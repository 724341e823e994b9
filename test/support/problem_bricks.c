/* Element matrices come from products of one-dimensional integrals, not from quadrature as in the program. */
#include "base/lists.h"
#include "base/random.h"
#include "matrix/csr.h"
#include "support/problem.h"

#include <math.h>

/* The integral over a cube of side h of d(phi_a)/dx_p times d(phi_b)/dx_q; a direction of -1 takes no derivative. */
static double integral(double h, int a, int p, int b, int q)
{
    double product = 1;
    for (int d = 0; d < 3; d++) {
        const double sign_a = (a >> d & 1) ? 1 : -1, sign_b = (b >> d & 1) ? 1 : -1;
        if (d == p && d == q)
            product *= sign_a * sign_b / h;
        else if (d == p || d == q)
            product *= (d == p ? sign_a : sign_b) / 2;
        else
            product *= sign_a == sign_b ? h / 3 : h / 6;
    }
    return product;
}

static double element_entry(const struct bricks *bricks, double coefficient, int a, int p, int b, int q)
{
    const double h = bricks->h, nu = bricks->poisson;
    const double laplace = integral(h, a, 0, b, 0) + integral(h, a, 1, b, 1) + integral(h, a, 2, b, 2);
    if (nu == 0)
        return coefficient * laplace + bricks->wind * (integral(h, a, -1, b, 0) + h / 2 * integral(h, a, 0, b, 0));
    const double mu = coefficient / (2 + 2 * nu), lambda = 2 * mu * nu / (1 - 2 * nu);
    return lambda * integral(h, a, p, b, q) + mu * (integral(h, a, q, b, p) + (p == q ? laplace : 0));
}

static int components_of(const struct bricks *bricks)
{
    return bricks->poisson > 0 ? 3 : 1;
}

/* The first unknown of a cell's corner, or a negative number if it is held. */
static int32_t corner_unknown(const struct bricks *bricks, const int cell[3], int corner)
{
    const int x = cell[0] + (corner & 1) - !bricks->floating, y = cell[1] + (corner >> 1 & 1),
              z = cell[2] + (corner >> 2);
    return components_of(bricks) * ((x * (bricks->cells[1] + 1) + y) * (bricks->cells[2] + 1) + z);
}

static int part_of(const struct bricks *bricks, const int cell[3])
{
    if (bricks->part_of)
        return bricks->part_of(bricks, cell);
    int part = 0;
    for (int d = 0; d < 3; d++)
        part = part * bricks->parts[d] + cell[d] * bricks->parts[d] / bricks->cells[d];
    return part;
}

static void cell_at(const struct bricks *bricks, int number, int cell[3])
{
    cell[0] = number / (bricks->cells[1] * bricks->cells[2]);
    cell[1] = number / bricks->cells[2] % bricks->cells[1];
    cell[2] = number % bricks->cells[2];
}

static double coefficient_of(const struct bricks *bricks, int number, const int cell[3])
{
    if (bricks->seed)
        return pow(bricks->contrast, (1 + random_signed(hash64(bricks->seed) + (uint64_t)number)) / 2);
    if (bricks->inclusions)
        return cell[0] % 5 / 2 == 1 && (cell[1] + 4) % 5 < 3 ? bricks->contrast : 1;
    return bricks->layer > 0 && cell[1] / bricks->layer % 2 ? bricks->contrast : 1;
}

struct builder {
    const struct bricks *bricks;
    int cell_count, *cells; /* of this part */
    int32_t *row;           /* of each unknown in this part, or -1 */
    struct neumann_matrix local;
};

static void number_unknowns(struct builder *builder, int part, int32_t size)
{
    const struct bricks *bricks = builder->bricks;
    memset(builder->row, -1, (size_t)size * sizeof *builder->row);
    struct keyed *order = TAKE(test_pool, MIN(size, 24 * builder->cell_count), struct keyed);
    int32_t n = 0;
    for (int c = 0, cell[3]; c < 8 * builder->cell_count; c++) {
        cell_at(bricks, builder->cells[c / 8], cell);
        const int32_t first = corner_unknown(bricks, cell, c % 8);
        for (int32_t u = first; first >= 0 && u < first + components_of(bricks) && builder->row[u] < 0; u++) {
            builder->row[u] = 0;
            order[n++] = (struct keyed){
                bricks->shuffle ? (int64_t)hash64(hash64(bricks->shuffle + (uint64_t)part) + (uint64_t)u) : u, u};
        }
    }
    sort_keyed(n, order);
    builder->local =
        (struct neumann_matrix){.n = n, .unknowns = TAKE(test_pool, n, int32_t), .load = ZEROS(test_pool, n, double)};
    for (int32_t i = 0; i < n; i++)
        builder->row[builder->local.unknowns[i] = order[i].value] = i;
}

static void add_cell(struct builder *builder, int number, struct triplets *entries)
{
    const struct bricks *bricks = builder->bricks;
    const int m = components_of(bricks);
    int cell[3];
    cell_at(bricks, number, cell);
    const double coefficient = coefficient_of(bricks, number, cell);
    for (int i = 0; i < 8 * m; i++) {
        const int32_t u = corner_unknown(bricks, cell, i / m);
        if (u >= 0 && i % m == m - 1)
            builder->local.load[builder->row[u + m - 1]] += bricks->h * bricks->h * bricks->h / 8;
        for (int j = 0; j < 8 * m && u >= 0; j++) {
            const int32_t v = corner_unknown(bricks, cell, j / m);
            if (v >= 0)
                triplets_add(entries, builder->row[u + i % m], builder->row[v + j % m],
                             element_entry(bricks, coefficient, i / m, i % m, j / m, j % m));
        }
    }
}

static struct neumann_matrix build_part(struct builder *builder, int part, int32_t size)
{
    const struct bricks *bricks = builder->bricks;
    builder->cell_count = 0;
    for (int number = 0, cell[3]; number < bricks->cells[0] * bricks->cells[1] * bricks->cells[2]; number++) {
        cell_at(bricks, number, cell);
        if (part_of(bricks, cell) == part)
            builder->cells[builder->cell_count++] = number;
    }
    number_unknowns(builder, part, size);
    struct pool scratch = {.ctx = test_ctx};
    struct triplets entries;
    struct csr a;
    CHECK_OK(
        triplets_create(&scratch, 64 * components_of(bricks) * components_of(bricks) * builder->cell_count, &entries));
    for (int c = 0; c < builder->cell_count; c++)
        add_cell(builder, builder->cells[c], &entries);
    CHECK_OK(csr_from_triplets(test_pool, builder->local.n, builder->local.n, false, &entries, NULL, &a));
    pool_release(&scratch);
    builder->local.starts = a.start;
    builder->local.columns = a.column;
    builder->local.values = a.value;
    return builder->local;
}

struct problem problem_of_bricks(const struct bricks *bricks)
{
    struct bricks complete = *bricks;
    complete.h = bricks->h > 0 ? bricks->h : 1;
    const int *cells = bricks->cells;
    struct problem problem = {.size = components_of(bricks) * (cells[0] + bricks->floating) * (cells[1] + 1) *
                                      (cells[2] + 1),
                              .count = bricks->parts[0] * (bricks->part_of ? 1 : bricks->parts[1] * bricks->parts[2])};
    problem.subdomains = TAKE(test_pool, problem.count, struct neumann_matrix);
    struct builder builder = {.bricks = &complete,
                              .cells = TAKE(test_pool, cells[0] * cells[1] * cells[2], int),
                              .row = TAKE(test_pool, problem.size, int32_t)};
    for (int part = 0; part < problem.count; part++)
        problem.subdomains[part] = build_part(&builder, part, problem.size);
    return problem;
}
