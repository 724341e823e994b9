#include "precond/local_problem_storage.h"
#include "precond/transmission.h"
#include "precond/weights.h"

#include <math.h>

struct exchange {
    const struct unassembled_operator *op;
    const struct neighbour_exchange *blocks;
};

static const struct local_storage *storage_of(const struct unassembled_operator *op)
{
    return op->dense ? &dense_storage : &sparse_storage;
}

hybrid_status part_fail(const struct system *system, int32_t index, hybrid_status status, const char *text)
{
    const struct subdomain *subdomain = &system->subdomains[index];
    if (system->derived && subdomain->n > 0)
        return fail(system->ctx, status, "the part around id %lld on rank %d: %s",
                    (long long)subdomain->ids[subdomain->n / 2], system->ctx->rank, text);
    return fail(system->ctx, status, "subdomain %d of rank %d: %s", index, system->ctx->rank, text);
}

static hybrid_status load_own(const struct unassembled_operator *op, const struct neighbour_exchange *blocks,
                              int32_t index, struct pool *scratch, struct local_problem *problem)
{
    const struct part *part = &op->d->parts[index];
    *problem = (struct local_problem){
        op, blocks, index, part->n, part, scratch, .own_diagonal = TAKE(scratch, part->n, double)};
    TRY(scratch->ctx->status);
    return storage_of(op)->load(problem);
}

static hybrid_status write_blocks(void *state, int32_t part, struct worker *worker)
{
    const struct exchange *exchange = state;
    struct local_problem problem;
    TRY(load_own(exchange->op, exchange->blocks, part, &worker->scratch, &problem));
    return storage_of(exchange->op)->write_blocks(&problem);
}

hybrid_status exchange_overlap_blocks(struct pool *pool, struct workers *workers, const struct unassembled_operator *op,
                                      struct neighbour_exchange *blocks)
{
    TRY(neighbour_exchange_create(pool, op->d, storage_of(op)->block_length, op, blocks));
    TRY(workers_run(workers, op->d, write_blocks, NULL, &(struct exchange){op, blocks}));
    neighbour_exchange_run(blocks);
    return HYBRID_OK;
}

/* Of a row in a piece that was cut entry by entry; not measured. */
static const double least_weight = 1e-4;

hybrid_status local_problem_open(const struct unassembled_operator *op, const struct precond_plan *plan,
                                 const struct neighbour_exchange *blocks, int32_t index, struct pool *scratch,
                                 struct local_problem *problem)
{
    TRY(load_own(op, blocks, index, scratch, problem));
    problem->assembled_diagonal = COPY(scratch, problem->own_diagonal, problem->n, double);
    problem->weight = TAKE(scratch, problem->n, double);
    TRY(scratch->ctx->status);
    storage_of(op)->add_diagonals(problem);
    problem->transmission = plan->transmission;
    part_weights(op->d, index, plan->weights, problem->own_diagonal, problem->assembled_diagonal, problem->weight);
    /* In a piece that is not semidefinite, a tiny diagonal does not make the row tiny, and GenEO would blow it up. */
    const bool may_be_indefinite = op->system->algebraic_splitting && !plan->lumped;
    for (int32_t r = 0; r < problem->n && may_be_indefinite && plan->weights == WEIGHTS_MATRIX; r++)
        problem->weight[r] = MAX(problem->weight[r], least_weight);
    return HYBRID_OK;
}

/* A zero on the diagonal takes the scale of the row in K. */
static void unit_scale(const struct local_problem *problem, const struct local_coefficients *coefficients,
                       const struct csr *extra, double *scale)
{
    zero_doubles(problem->n, scale);
    csr_diagonal(extra, scale);
    for (int32_t r = 0; r < problem->n; r++) {
        const double own = problem->own_diagonal[r], weight = problem->weight[r];
        scale[r] += coefficients->own * own + coefficients->assembled * problem->assembled_diagonal[r];
        if (coefficients->neumann != 0)
            scale[r] += coefficients->neumann * own / (weight * weight);
        if (scale[r] == 0)
            scale[r] = problem->op->system->diagonal[problem->part->index[r]];
    }
    diagonal_to_scale(problem->n, 1, scale);
}

hybrid_status local_problem_combine(const struct local_problem *problem, struct local_coefficients coefficients,
                                    const double *scale, struct local_matrix *matrix)
{
    double *own_scale = scale ? NULL : TAKE(problem->scratch, problem->n, double),
           *weighted = TAKE(problem->scratch, problem->n, double);
    TRY(problem->scratch->ctx->status);
    struct terms terms = {
        scale ? scale : own_scale, weighted, coefficients.own + coefficients.assembled, coefficients.assembled, {0}};
    if (coefficients.identity != 0 || coefficients.transmission != 0)
        TRY(transmission_matrix(problem->scratch, problem->op, problem->index,
                                (struct transmission){coefficients.identity, coefficients.transmission,
                                                      problem->transmission, is_general(problem->op)},
                                &terms.extra));
    if (!scale)
        unit_scale(problem, &coefficients, &terms.extra, own_scale);
    const double root = sqrt(coefficients.neumann);
    for (int32_t r = 0; r < problem->n; r++)
        weighted[r] = root > 0 ? root * terms.scale[r] / problem->weight[r] : 0;
    *matrix = (struct local_matrix){.n = problem->n, .scale = terms.scale};
    return storage_of(problem->op)->combine(problem, &terms, matrix);
}
