#include "precond/local_problem_storage.h"
#include "precond/transmission.h"
#include "precond/weights.h"

#include <math.h>

struct exchange {
    const struct split *split;
    const struct mail *blocks;
};

static const struct site_storage *storage_of(const struct split *split)
{
    return split->dense ? &dense_storage : &sparse_storage;
}

hybrid_status part_fail(const struct system *system, int32_t index, hybrid_status status, const char *text)
{
    const struct subdomain *subdomain = &system->subdomains[index];
    if (system->derived && subdomain->n > 0)
        return fail(system->ctx, status, "the part around id %lld on rank %d: %s",
                    (long long)subdomain->ids[subdomain->n / 2], system->ctx->rank, text);
    return fail(system->ctx, status, "subdomain %d of rank %d: %s", index, system->ctx->rank, text);
}

static hybrid_status load_own(const struct split *split, const struct mail *blocks, int32_t index, struct pool *scratch,
                              struct site *site)
{
    const struct part *part = &split->d->parts[index];
    *site = (struct site){split, blocks, index, part->n, part, scratch, .own_diagonal = TAKE(scratch, part->n, double)};
    TRY(scratch->ctx->status);
    return storage_of(split)->load(site);
}

static hybrid_status write_blocks(void *state, int32_t part, struct worker *worker)
{
    const struct exchange *exchange = state;
    struct site site;
    TRY(load_own(exchange->split, exchange->blocks, part, &worker->scratch, &site));
    return storage_of(exchange->split)->write_blocks(&site);
}

hybrid_status site_exchange_blocks(struct pool *pool, struct workers *workers, const struct split *split,
                                   struct mail *blocks)
{
    TRY(mail_create(pool, split->d, storage_of(split)->block_length, split, blocks));
    TRY(workers_run(workers, split->d, write_blocks, NULL, &(struct exchange){split, blocks}));
    mail_deliver(blocks);
    return HYBRID_OK;
}

hybrid_status site_open(const struct split *split, const struct mail *blocks, int32_t index, struct pool *scratch,
                        struct site *site)
{
    TRY(load_own(split, blocks, index, scratch, site));
    site->assembled_diagonal = COPY(scratch, site->own_diagonal, site->n, double);
    site->weight = TAKE(scratch, site->n, double);
    TRY(scratch->ctx->status);
    storage_of(split)->add_diagonals(site);
    part_weights(split->d, index, site->own_diagonal, site->assembled_diagonal, site->weight);
    /* In a piece that is not semidefinite, a tiny diagonal does not make the row tiny, and GenEO would blow it up. */
    for (int32_t r = 0; r < site->n && split->system->split && is(scratch->ctx->settings.weights, "matrix"); r++)
        site->weight[r] = MAX(site->weight[r], 1e-4);
    return HYBRID_OK;
}

/* A zero on the diagonal takes the scale of the row in K. */
static void unit_scale(const struct site *site, const struct recipe *recipe, const struct csr *extra, double *scale)
{
    zero_doubles(site->n, scale);
    csr_diagonal(extra, scale);
    for (int32_t r = 0; r < site->n; r++) {
        const double own = site->own_diagonal[r], weight = site->weight[r];
        scale[r] += recipe->own * own + recipe->assembled * site->assembled_diagonal[r];
        if (recipe->neumann != 0)
            scale[r] += recipe->neumann * own / (weight * weight);
        if (scale[r] == 0)
            scale[r] = site->split->system->diagonal[site->part->index[r]];
    }
    diagonal_to_scale(site->n, 1, scale);
}

hybrid_status site_combine(const struct site *site, struct recipe recipe, const double *scale,
                           struct local_matrix *matrix)
{
    double *own_scale = scale ? NULL : TAKE(site->scratch, site->n, double),
           *weighted = TAKE(site->scratch, site->n, double);
    TRY(site->scratch->ctx->status);
    struct terms terms = {scale ? scale : own_scale, weighted, recipe.own + recipe.assembled, recipe.assembled, {0}};
    if (recipe.identity != 0 || recipe.transmission != 0)
        TRY(transmission_matrix(site->scratch, site->split, site->index, recipe.identity, recipe.transmission,
                                &terms.extra));
    if (!scale)
        unit_scale(site, &recipe, &terms.extra, own_scale);
    const double root = sqrt(recipe.neumann);
    for (int32_t r = 0; r < site->n; r++)
        weighted[r] = root > 0 ? root * terms.scale[r] / site->weight[r] : 0;
    *matrix = (struct local_matrix){.n = site->n, .scale = terms.scale};
    return storage_of(site->split)->combine(site, &terms, matrix);
}
