#include "base/context.h"

#include <stdarg.h>
#include <stdatomic.h>

void context_init(struct context *ctx, MPI_Comm comm)
{
    memset(ctx, 0, sizeof *ctx);
    ctx->comm = comm;
    ctx->size = ctx->threads = 1;
    if (comm != MPI_COMM_NULL) {
        MPI_Comm_rank(comm, &ctx->rank);
        MPI_Comm_size(comm, &ctx->size);
    }
}

static void record(struct context *ctx, hybrid_status status, enum failure failure, const char *format,
                   va_list arguments)
{
    hybrid_status none = HYBRID_OK;
    if (!atomic_compare_exchange_strong(&ctx->status, &none, status))
        return;
    ctx->failure = failure;
    (void)vsnprintf(ctx->message, sizeof ctx->message, format, arguments);
}

hybrid_status fail(struct context *ctx, hybrid_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    record(ctx, status, FAILURE_NONE, format, arguments);
    va_end(arguments);
    return status;
}

hybrid_status fail_for_memory(struct context *ctx, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    record(ctx, HYBRID_NO_MEMORY, FAILURE_NO_MEMORY, format, arguments);
    va_end(arguments);
    return HYBRID_NO_MEMORY;
}

hybrid_status fail_within(struct context *ctx, const char *format, ...)
{
    if (ctx->status == HYBRID_OK)
        return HYBRID_OK;
    char place[MESSAGE_LENGTH], cause[MESSAGE_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(place, sizeof place, format, arguments);
    va_end(arguments);
    memcpy(cause, ctx->message, sizeof cause);
    const enum failure failure = ctx->failure;
    const hybrid_status status = fail(ctx, atomic_exchange(&ctx->status, HYBRID_OK), "%s: %s", place, cause);
    ctx->failure = failure;
    return status;
}

hybrid_status fail_because(struct context *ctx, enum failure failure, const char *text)
{
    TRY(agree(ctx));
    fail(ctx, HYBRID_FAILED, "%s", text);
    ctx->failure = failure;
    return HYBRID_FAILED;
}

hybrid_status explain_singular(struct context *ctx, enum failure failure)
{
    if (ctx->status == HYBRID_SINGULAR && ctx->failure == FAILURE_NONE)
        ctx->failure = failure;
    return ctx->status;
}

void forget_failure(struct context *ctx)
{
    ctx->failure = FAILURE_NONE;
    ctx->status = HYBRID_OK;
    ctx->message[0] = '\0';
}

hybrid_status agree(struct context *ctx)
{
    if (ctx->size == 1)
        return ctx->status;
    const double start = wall_seconds();
    int codes[] = {(int)ctx->status, (int)ctx->failure}, first = ctx->status == HYBRID_OK ? ctx->size : ctx->rank;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, ctx->comm);
    if (first < ctx->size) {
        MPI_Bcast(codes, LENGTH(codes), MPI_INT, first, ctx->comm);
        MPI_Bcast(ctx->message, MESSAGE_LENGTH, MPI_CHAR, first, ctx->comm);
        ctx->status = (hybrid_status)codes[0];
        ctx->failure = (enum failure)codes[1];
    }
    ctx->traffic.reductions++;
    ctx->traffic.wait_seconds += wall_seconds() - start;
    return ctx->status;
}

void log_line(const struct context *ctx, int level, const char *format, ...)
{
    if (ctx->rank != 0 || ctx->verbose < level)
        return;
    char line[2 * MESSAGE_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (ctx->log) {
        ctx->log(ctx->log_user, level, line);
    } else {
        printf("hybrid: %s\n", line);
        (void)fflush(stdout);
    }
}

static int statistic_place(const struct context *ctx, const char *name)
{
    int s = 0;
    while (s < ctx->statistic_count && !is(ctx->statistics[s].name, name))
        s++;
    return s;
}

void statistic_set(struct context *ctx, const char *name, double value)
{
    const int s = statistic_place(ctx, name);
    if (s == MAX_STATISTICS)
        return;
    ctx->statistics[s] = (struct statistic){name, value};
    ctx->statistic_count = MAX(ctx->statistic_count, s + 1);
}

void statistics_forget(struct context *ctx, int first, int count)
{
    ctx->statistic_count -= count;
    for (int s = first; s < ctx->statistic_count; s++)
        ctx->statistics[s] = ctx->statistics[s + count];
}

const double *statistic_find(const struct context *ctx, const char *name)
{
    const int s = statistic_place(ctx, name);
    return s < ctx->statistic_count ? &ctx->statistics[s].value : NULL;
}
