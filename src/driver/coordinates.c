#include "driver/coordinates.h"

#include "base/comm.h"
#include "io/matrix_file.h"
#include "matrix/scatter.h"

hybrid_status load_coordinates(const struct job *job, struct pool *pool, int64_t last_id,
                               struct coordinates *coordinates)
{
    struct context *ctx = job->ctx;
    *coordinates = (struct coordinates){0};
    if (!flag_given(job, "coordinates"))
        return HYBRID_OK;
    comm_reduce(ctx, &last_id, 1, MPI_INT64_T, MPI_MAX);
    if (ctx->rank == 0 && read_positions(pool, flag_text(job, "coordinates"), last_id, &coordinates->dimension,
                                         &coordinates->values) == HYBRID_OK)
        coordinates->count = (int32_t)last_id;
    comm_reduce(ctx, &coordinates->dimension, 1, MPI_INT32_T, MPI_MAX);
    return agree(ctx);
}

static hybrid_status check_whole_nodes(const struct job *job, int32_t dimension, int32_t length, const int64_t *ids)
{
    for (int32_t u = 0; u < length; u++) {
        const int32_t component = u % dimension;
        if ((ids[u] - 1) % dimension != component || ids[u] != ids[u - component] + component ||
            u - component + dimension > length)
            return fail(job->ctx, HYBRID_BAD_INPUT,
                        "--coordinates needs each subdomain to list whole nodes, with their %d ids in order, and one "
                        "lists id %lld apart from its node",
                        dimension, (long long)ids[u]);
    }
    return HYBRID_OK;
}

hybrid_status give_coordinates(const struct job *job, struct pool *pool, const struct coordinates *coordinates,
                               int32_t subdomains, const int32_t *lengths)
{
    if (coordinates->dimension == 0)
        return HYBRID_OK;
    const struct problem *problem = &job->problem;
    int64_t *rows = TAKE(pool, problem->x_length, int64_t);
    double *own = TAKE(pool, problem->x_length, double);
    struct ranges on_rank_0;
    struct scatter scatter;
    TRY(ranges_create(pool, coordinates->count, &on_rank_0));
    for (int64_t u = 0; u < problem->x_length; u++)
        rows[u] = problem->ids[u] - 1;
    TRY(scatter_create(pool, on_rank_0, (int32_t)problem->x_length, rows, &scatter));
    scatter_read(&scatter, 1, coordinates->values, own);
    for (int32_t s = 0, first = 0; s < subdomains && job->ctx->status == HYBRID_OK; first += lengths[s++])
        if (check_whole_nodes(job, coordinates->dimension, lengths[s], problem->ids + first) == HYBRID_OK)
            relay(job, hybrid_set_coordinates(job->solver, s, coordinates->dimension, own + first));
    return agree(job->ctx);
}
