#include "cimmino/block_options.h"

enum { USUAL_BLOCK_SIZE = 4, MOST_ROWS_A_BLOCK = 50000, FEWEST_ROWS_FOR_A_RANK = 2000 };

static hybrid_status refuse(struct context *ctx, const char *reason)
{
    return fail(ctx, HYBRID_BAD_INPUT, "%s", reason);
}

static hybrid_status resolve_shape(struct context *ctx, const struct dist_csr *m)
{
    struct settings *settings = &ctx->settings;
    const int32_t height = (int32_t)m->rows.total, width = (int32_t)m->columns.total;
    resolve(settings->blocks, height > width ? "columns" : "rows");
    const bool by_columns = is(settings->blocks, "columns");
    if (by_columns ? height < width : height > width)
        return fail(ctx, HYBRID_BAD_INPUT, "--blocks %s cannot solve a system of %d rows and %d columns: use %s",
                    settings->blocks, height, width, by_columns ? "rows" : "columns");
    const int32_t rows = MIN(height, width);
    if (settings->subdomains == AUTOMATIC)
        settings->subdomains = MAX(1 + (rows - 1) / MOST_ROWS_A_BLOCK, MIN(ctx->size, rows / FEWEST_ROWS_FOR_A_RANK));
    if (settings->subdomains == SUBDOMAINS_GIVEN && !is(settings->block_partition, "auto"))
        return refuse(ctx, "--subdomains given keeps the blocks as they were added, so it takes no --block-partition");
    settings->subdomains = MIN(settings->subdomains, rows);
    return HYBRID_OK;
}

static hybrid_status resolve_coarsening(struct context *ctx, const struct block_request *request)
{
    struct settings *settings = &ctx->settings;
    resolve(settings->coarse, "none");
    if (!is(settings->coarse, "none") && !is(settings->coarse, "user"))
        return fail(ctx, HYBRID_BAD_INPUT,
                    "--coarse %s does not apply to --method %s; abcd takes --coarse user or --coarsening N",
                    settings->coarse, settings->method);
    if (!is_coarsened(settings))
        return HYBRID_OK;
    if (settings->coarsening > 0 && is(settings->coarse, "user"))
        return refuse(ctx, "--coarsening finds a prolongation and --coarse user takes yours: give one of them");
    if (!request->augmented || request->matrix->rows.total != request->matrix->columns.total ||
        is(settings->blocks, "columns"))
        return refuse(ctx, "--coarsening and --coarse user need --method abcd, a square matrix and blocks of rows");
    if (is(settings->coarse, "user") && !request->prolongation)
        return refuse(ctx, "--coarse user needs a prolongation: call hybrid_set_prolongation, or use --coarsening 1");
    resolve(settings->augmentation, "fr");
    return HYBRID_OK;
}

static hybrid_status resolve_iteration(struct context *ctx, const struct block_request *request)
{
    struct settings *settings = &ctx->settings;
    if (request->augmented && settings->block_overlap > 0)
        return refuse(ctx, "--block-overlap is for --method cimmino: the blocks of abcd must be orthogonal");
    if (settings->block_overlap > 0 && is(settings->blocks, "columns"))
        return refuse(ctx, "--block-overlap copies rows, so it cannot serve blocks of columns or least squares");
    if (request->augmented && !is_coarsened(settings))
        return HYBRID_OK;
    resolve(settings->krylov, "block-cg");
    const bool plain = is(settings->krylov, "cg");
    if (!plain && !is(settings->krylov, "block-cg"))
        return fail(ctx, HYBRID_BAD_INPUT, "block Cimmino iterates by block-cg or cg, not by --krylov %s",
                    settings->krylov);
    if (settings->block_size == AUTOMATIC)
        settings->block_size = plain || request->augmented ? 1 : USUAL_BLOCK_SIZE;
    return plain && settings->block_size > 1 ? refuse(ctx, "a --block-size above 1 needs --krylov block-cg")
                                             : HYBRID_OK;
}

hybrid_status resolve_block_options(struct context *ctx, const struct block_request *request)
{
    TRY(resolve_shape(ctx, request->matrix));
    TRY(resolve_coarsening(ctx, request));
    if (ctx->settings.subdomains != SUBDOMAINS_GIVEN)
        resolve(ctx->settings.block_partition, request->augmented ? "graph" : "values");
    return resolve_iteration(ctx, request);
}
