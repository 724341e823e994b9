#include "measure.h"

#include "base/comm.h"
#include "base/pages.h"
#include "base/system_memory.h"

#include <malloc.h>

double time_together(struct context *ctx)
{
    MPI_Barrier(ctx->comm);
    return wall_seconds();
}

void return_free_memory(void)
{
    pages_trim(0);
    malloc_trim(0);
}

void forget_peak_memory(const struct context *ctx)
{
    return_free_memory();
    FILE *file = fopen("/proc/self/clear_refs", "w");
    const bool written = file && fputs("5", file) >= 0;
    if ((!file || fclose(file) != 0 || !written) && ctx->rank == 0)
        fprintf(stderr, "the peak memory includes that of building the matrix\n");
}

double peak_megabytes(struct context *ctx)
{
    return comm_sum(ctx, memory_peak()) / 0x1p20;
}

void measurement_report(const struct measurement *measurement, struct text *report)
{
    const int64_t earlier = report->length;
    text_add(report, ", \"status\": ");
    text_add_json_string(report, measurement->status);
    text_add(report,
             ", \"unknowns\": %lld, \"iterations\": %lld, \"setup_seconds\": %.6g, \"solve_seconds\": %.6g, "
             "\"peak_memory_mb\": %.6g, \"residual\": ",
             (long long)measurement->unknowns, (long long)measurement->iterations, measurement->setup_seconds,
             measurement->solve_seconds, measurement->peak_megabytes);
    text_add_json_number(report, measurement->residual);
    if (report->pool->ctx->rank == 0 && report->length > earlier)
        printf("%s\n", report->data + earlier + strlen(", "));
}
