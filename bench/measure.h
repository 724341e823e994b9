/* What the benchmark's programs measure, in the same way for every solver. */
#ifndef BENCH_MEASURE_H
#define BENCH_MEASURE_H

#include "base/text.h"

struct measurement {
    const char *status;
    int64_t unknowns, iterations;
    double setup_seconds, solve_seconds, peak_megabytes, residual;
};

/* Collective. The time at which the last rank gets here. */
double time_together(struct context *ctx);

/* Returns to the system the memory that this program has freed. */
void return_free_memory(void);

/* Lowers the process's peak of resident memory to what it holds now (proc(5), clear_refs). */
void forget_peak_memory(const struct context *ctx);

/* Collective. The peaks of all ranks, summed. */
double peak_megabytes(struct context *ctx);

/* Adds the members of a JSON object, each as `, "name": value`, and prints them on rank 0. */
void measurement_report(const struct measurement *measurement, struct text *report);

#endif
