/* A direct solve by abcd preconditions GMRES, which usually ends after one step, and otherwise mends what rounding has
 * done to S. */
#include "cimmino/square.h"

#include "base/comm.h"
#include "cimmino/block_solver.h"
#include "cimmino/numbering.h"
#include "krylov/krylov.h"
#include "matrix/vector_store.h"

struct square {
    struct pool pool;
    struct system *system;
    struct scatter unknowns; /* of the system */
    struct block_solver *solver;
    struct krylov *krylov;
    bool transposed; /* the solve that is running */
    struct vector_store vectors;
    double *b, *x; /* at their owners */
};

/* number[u] is that of the system's unknown u. */
struct numbers {
    int32_t total, *number;
};

/* Local. The numbers of subdomain i's unknowns. */
static int32_t *numbers_in(struct pool *scratch, const struct system *system, struct numbers numbers, int32_t i)
{
    const struct part *part = &system->whole.parts[i];
    int32_t *number = TAKE(scratch, part->n, int32_t);
    for (int32_t r = 0; r < part->n && number; r++)
        number[r] = numbers.number[part->index[r]];
    return number;
}

static hybrid_status assemble(struct pool *scratch, const struct system *system, struct numbers numbers,
                              struct dist_csr *matrix)
{
    struct pool listing = {.ctx = system->ctx};
    int64_t count = 0;
    for (int32_t i = 0; i < system->count; i++)
        count += entries_to_list(&system->matrices[i]);
    struct dist_entries entries = {0};
    dist_entries_create(&listing, count, &entries);
    for (int32_t i = 0; i < system->count; i++) {
        const int32_t *number = numbers_in(&listing, system, numbers, i);
        if (system->ctx->status == HYBRID_OK)
            list_matrix(&system->matrices[i], number, number, &entries);
    }
    assemble_evenly(scratch, numbers.total, numbers.total, &entries, matrix);
    pool_release(&listing);
    return system->ctx->status;
}

/* For each unknown, the last subdomain that lists it. */
static const double *given_blocks(struct pool *scratch, const struct square *square)
{
    const struct system *system = square->system;
    double *last = ZEROS(scratch, system->layout.space.n, double);
    double *owned = TAKE(scratch, square->unknowns.owned_rows, double);
    if (agree(system->ctx) != HYBRID_OK)
        return NULL;
    for (int32_t i = 0; i < system->count; i++)
        for (int32_t r = 0; r < system->subdomains[i].listed; r++)
            last[system->whole.parts[i].index[r]] = system->whole.first + i;
    scatter_write(&square->unknowns, MERGE_MAX, 1, last, owned);
    return owned;
}

/* Local. The entries of the user's prolongation, with each one's coarse id in place of its column. Copies of a row are
 * divided by their number. */
static int64_t *list_prolongation(struct pool *scratch, const struct system *system, struct numbers numbers,
                                  const double *copies, struct dist_entries *entries)
{
    int64_t count = 0;
    for (const struct subdomain *s = system->subdomains; s < system->subdomains + system->count; s++)
        count += s->coarse_ids ? csr_entries(&s->prolongation) : 0;
    int64_t *ids = dist_entries_create(scratch, count, entries) == HYBRID_OK ? TAKE(scratch, count, int64_t) : NULL;
    for (int32_t i = 0; i < system->count && ids; i++) {
        const struct csr *p = &system->subdomains[i].prolongation;
        for (int32_t r = 0; r < p->rows; r++)
            for (int32_t e = p->start[r], u = system->whole.parts[i].index[r]; e < p->start[r + 1]; e++) {
                ids[entries->count] = system->subdomains[i].coarse_ids[p->column[e]];
                dist_entries_add(entries, numbers.number[u], 0, p->value[e] / copies[u]);
            }
    }
    return ids;
}

/* Leaves *prolongation NULL if the user has set none. */
static hybrid_status assemble_prolongation(struct pool *scratch, const struct system *system, struct numbers numbers,
                                           const struct dist_csr **prolongation)
{
    struct dist_csr *p = TAKE(scratch, 1, struct dist_csr);
    double *copies = ZEROS(scratch, system->layout.space.n, double);
    TRY(agree(system->ctx));
    for (int32_t i = 0; i < system->count; i++)
        for (int32_t r = 0; r < system->subdomains[i].prolongation.rows; r++)
            copies[system->whole.parts[i].index[r]]++;
    layout_sum(&system->layout, 1, copies);
    struct dist_entries entries = {0};
    const int64_t *ids = list_prolongation(scratch, system, numbers, copies, &entries);
    int32_t columns = 0;
    const int32_t *column = number_ids(scratch, entries.count, ids, &columns);
    TRY(system->ctx->status);
    for (int64_t e = 0; e < entries.count; e++)
        entries.entry[e].column = column[e];
    *prolongation = columns > 0 ? p : NULL;
    return assemble_evenly(scratch, numbers.total, columns, &entries, p);
}

static void multiply(void *state, int k, const double *x, double *y)
{
    const struct square *square = state;
    (square->transposed ? system_multiply_transposed : system_multiply)(square->system, k, x, y);
}

static void solve_directly(void *state, int k, const double *b, double *x)
{
    const struct square *square = state;
    scatter_write(&square->unknowns, MERGE_LAST, k, b, square->b);
    block_solver_apply(square->solver, square->transposed, k, square->b, square->x);
    scatter_read(&square->unknowns, k, square->x, x);
}

static hybrid_status build(struct pool *scratch, struct square *square, struct plan *plan)
{
    struct system *system = square->system;
    struct context *ctx = system->ctx;
    const struct space *space = &system->layout.space;
    struct dist_csr matrix;
    struct block_request request = {.matrix = &matrix, .given_count = system->whole.total};
    struct numbers numbers = {0};
    phase_begin(ctx, "assembly");
    numbers.number = number_ids(scratch, space->n, system->layout.ids, &numbers.total);
    TRY(scatter_create_even(&square->pool, numbers.total, space->n, numbers.number, &square->unknowns));
    TRY(assemble(scratch, system, numbers, &matrix));
    statistic_set(ctx, "matrix_norm", dist_csr_norm(ctx, &matrix));
    if (plan->subdomains == SUBDOMAINS_GIVEN)
        request.given = given_blocks(scratch, square);
    if (plan->precond.coarse == COARSE_USER)
        assemble_prolongation(scratch, system, numbers, &request.prolongation);
    TRY(ctx->status);
    phase_end(ctx);
    TRY(block_solver_create(ctx, &request, plan, &square->solver));
    if (square->solver->iteration)
        return HYBRID_OK;
    const struct krylov_problem problem = {
        .space = *space, .matrix = {multiply, square}, .preconditioner = {solve_directly, square}};
    TRY(plan_krylov(ctx, plan, false));
    return krylov_create(&problem, &plan->krylov, &square->krylov);
}

static hybrid_status setup(struct system *system, struct plan *plan, void **state)
{
    struct square *square = *state = NEW_OBJECT(system->ctx, struct square);
    TRY(agree(system->ctx));
    square->system = system;
    struct pool scratch = {.ctx = system->ctx};
    const hybrid_status status = build(&scratch, square, plan);
    pool_release(&scratch);
    return status;
}

static hybrid_status reserve(struct square *square, int k)
{
    const int32_t n = square->unknowns.owned_rows;
    scatter_reserve(&square->unknowns, k);
    TRY(RESERVE_VECTORS(square->pool.ctx, &square->vectors, k, {&square->b, n}, {&square->x, n}));
    return block_solver_reserve(square->solver, k);
}

static hybrid_status solve(void *state, struct convergence *convergence, const double *b, double *x)
{
    struct square *square = state;
    TRY(reserve(square, convergence->k));
    square->transposed = convergence->transposed;
    if (square->krylov)
        return krylov_solve(square->krylov, convergence, b, x);
    scatter_write(&square->unknowns, MERGE_LAST, convergence->k, b, square->b);
    TRY(block_solver_iterate(square->solver, convergence, square->b, square->x));
    scatter_read(&square->unknowns, convergence->k, square->x, x);
    return HYBRID_OK;
}

static void release(void *state)
{
    struct square *square = state;
    krylov_release(square->krylov);
    block_solver_release(square->solver);
    pool_release(&square->vectors.pool);
    pool_release(&square->pool);
}

const struct method block_method = {.setup = setup, .solve = solve, .release = release};
