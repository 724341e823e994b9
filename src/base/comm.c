#include "base/comm.h"

#include <limits.h>

enum { TAG = 1 };

void comm_reduce(struct context *ctx, void *values, int count, MPI_Datatype type, MPI_Op op)
{
    if (ctx->size == 1)
        return;
    const double start = wall_seconds();
    MPI_Allreduce(MPI_IN_PLACE, values, count, type, op, ctx->comm);
    ctx->traffic.reductions++;
    ctx->traffic.wait_seconds += wall_seconds() - start;
}

double comm_sum(struct context *ctx, double value)
{
    comm_reduce(ctx, &value, 1, MPI_DOUBLE, MPI_SUM);
    return value;
}

double comm_max(struct context *ctx, double value)
{
    comm_reduce(ctx, &value, 1, MPI_DOUBLE, MPI_MAX);
    return value;
}

double comm_min(struct context *ctx, double value)
{
    return -comm_max(ctx, -value);
}

int64_t comm_total(struct context *ctx, int64_t value)
{
    comm_reduce(ctx, &value, 1, MPI_INT64_T, MPI_SUM);
    return value;
}

bool comm_any(struct context *ctx, bool value)
{
    return comm_total(ctx, value) > 0;
}

int64_t comm_prefix(struct context *ctx, int64_t value)
{
    int64_t below = 0;
    if (ctx->size > 1)
        MPI_Exscan(&value, &below, 1, MPI_INT64_T, MPI_SUM, ctx->comm);
    return ctx->rank == 0 ? 0 : below;
}

/* Bytes where an int can count them, and otherwise whole items; end_type frees what this made. */
static MPI_Datatype begin_type(int *count, size_t size)
{
    MPI_Datatype type = MPI_BYTE;
    if ((size_t)*count * size <= INT_MAX) {
        *count *= (int)size;
    } else {
        MPI_Type_contiguous((int)size, MPI_BYTE, &type);
        MPI_Type_commit(&type);
    }
    return type;
}

static void end_type(MPI_Datatype type)
{
    if (type != MPI_BYTE)
        MPI_Type_free(&type);
}

void comm_send(struct context *ctx, int rank, const void *items, int count, size_t size, MPI_Request *request)
{
    ctx->traffic.messages++;
    ctx->traffic.bytes += (double)count * (double)size;
    MPI_Datatype type = begin_type(&count, size);
    MPI_Isend(items, count, type, rank, TAG, ctx->comm, request);
    end_type(type);
}

void comm_receive(struct context *ctx, int rank, void *items, int count, size_t size, MPI_Request *request)
{
    MPI_Datatype type = begin_type(&count, size);
    MPI_Irecv(items, count, type, rank, TAG, ctx->comm, request);
    end_type(type);
}

void comm_wait(struct context *ctx, int count, MPI_Request *requests)
{
    if (count == 0)
        return;
    const double start = wall_seconds();
    MPI_Waitall(count, requests, MPI_STATUSES_IGNORE);
    ctx->traffic.wait_seconds += wall_seconds() - start;
}
