#include "base/context.h"
#include "base/units.h"

#include <stdlib.h>
#include <time.h>

enum { MEASURES = 5 };

double wall_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + NANO * (double)now.tv_nsec;
}

/* The child `name` of the open phase, created if need be; -1 if there is no room. */
static int child_phase(struct profile *profile, const char *name)
{
    if (profile->depth >= MAX_PHASE_DEPTH)
        return -1;
    const int parent = profile->depth > 0 ? profile->open[profile->depth - 1] : -1;
    for (int p = 0; p < profile->count; p++)
        if (profile->phases[p].parent == parent && is(profile->phases[p].name, name))
            return p;
    if (profile->count == MAX_PHASES)
        return -1;
    profile->phases[profile->count] = (struct phase){.name = name, .parent = parent};
    return profile->count++;
}

/* A phase gets the counters' values at its end less those at its beginning. */
static void add_counters(struct context *ctx, int p, double sign)
{
    if (p < 0)
        return;
    struct phase *phase = &ctx->profile.phases[p];
    phase->seconds += sign * wall_seconds();
    phase->wait_seconds += sign * ctx->traffic.wait_seconds;
    phase->messages += sign * ctx->traffic.messages;
    phase->bytes += sign * ctx->traffic.bytes;
}

void phase_begin(struct context *ctx, const char *name)
{
    struct profile *profile = &ctx->profile;
    const int p = child_phase(profile, name);
    if (profile->depth == 1)
        log_line(ctx, LOG_PROGRESS, "%s", name);
    if (profile->depth < MAX_PHASE_DEPTH)
        profile->open[profile->depth] = p;
    profile->depth++;
    add_counters(ctx, p, -1);
}

void phase_end(struct context *ctx)
{
    if (--ctx->profile.depth < MAX_PHASE_DEPTH)
        add_counters(ctx, ctx->profile.open[ctx->profile.depth], 1);
}

void phase_unwind(struct context *ctx, int depth)
{
    while (ctx->profile.depth > depth)
        phase_end(ctx);
}

void phase_add(struct context *ctx, const char *name, double seconds)
{
    const int p = child_phase(&ctx->profile, name);
    if (p >= 0)
        ctx->profile.phases[p].seconds += seconds;
}

void phase_clear(struct context *ctx, const char *name)
{
    struct phase *phases = ctx->profile.phases;
    for (int p = 0; p < ctx->profile.count; p++) {
        int top = p;
        while (phases[top].parent >= 0)
            top = phases[top].parent;
        if (is(phases[top].name, name))
            phases[p] = (struct phase){.name = phases[p].name, .parent = phases[p].parent};
    }
}

static void write_path(const struct profile *profile, int p, char *path)
{
    int chain[MAX_PHASE_DEPTH], depth = 0;
    for (; p >= 0; p = profile->phases[p].parent)
        chain[depth++] = p;
    path[0] = '\0';
    while (depth-- > 0) {
        const size_t used = strlen(path);
        (void)snprintf(path + used, PHASE_PATH_LENGTH - used, "%s%s", profile->phases[chain[depth]].name,
                       depth > 0 ? "/" : "");
    }
}

/* The paths of the phases that took any time, depth first. */
static int list_paths(const struct profile *profile, struct phase_summary *summary)
{
    int stack[MAX_PHASES + 1] = {-1}, top = 1, count = 0;
    while (top > 0) {
        const int parent = stack[--top];
        if (parent >= 0)
            write_path(profile, parent, summary[count++].path);
        for (int p = profile->count - 1; p >= 0; p--)
            if (profile->phases[p].parent == parent && profile->phases[p].seconds > 0)
                stack[top++] = p;
    }
    return count;
}

static void measure(const struct profile *profile, int count, const struct phase_summary *summary, double *measures)
{
    for (int p = 0; p < profile->count; p++) {
        const struct phase *phase = &profile->phases[p];
        const double values[MEASURES] = {phase->seconds, phase->seconds - phase->wait_seconds, phase->wait_seconds,
                                         phase->messages, phase->bytes};
        char path[PHASE_PATH_LENGTH];
        write_path(profile, p, path);
        for (int s = 0; s < count; s++)
            if (is(summary[s].path, path))
                memcpy(measures + (size_t)s * MEASURES, values, sizeof values);
    }
}

static int ascending(const void *a, const void *b)
{
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static struct spread spread_of(int ranks, const double *values, int stride, double *sorted)
{
    for (int r = 0; r < ranks; r++)
        sorted[r] = values[(size_t)r * (size_t)stride];
    qsort(sorted, (size_t)ranks, sizeof *sorted, ascending);
    return (struct spread){sorted[0], (sorted[(ranks - 1) / 2] + sorted[ranks / 2]) / 2, sorted[ranks - 1]};
}

int profile_summarize(struct context *ctx, double *work, struct phase_summary *summary)
{
    int count = list_paths(&ctx->profile, summary);
    MPI_Bcast(&count, 1, MPI_INT, 0, ctx->comm);
    MPI_Bcast(summary, count * (int)sizeof *summary, MPI_BYTE, 0, ctx->comm);
    double measures[MEASURES * MAX_PHASES] = {0};
    measure(&ctx->profile, count, summary, measures);
    const int stride = MEASURES * count;
    MPI_Gather(measures, stride, MPI_DOUBLE, work, stride, MPI_DOUBLE, 0, ctx->comm);
    for (int s = 0; s < count && ctx->rank == 0; s++) {
        struct phase_summary *line = &summary[s];
        struct spread *spreads[MEASURES] = {&line->seconds, &line->work, &line->wait, &line->messages, &line->bytes};
        for (int m = 0; m < MEASURES; m++)
            *spreads[m] = spread_of(ctx->size, work + (size_t)s * MEASURES + m, stride,
                                    work + (size_t)stride * (size_t)ctx->size);
    }
    MPI_Bcast(summary, count * (int)sizeof *summary, MPI_BYTE, 0, ctx->comm);
    return count;
}
