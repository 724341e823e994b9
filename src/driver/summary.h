/* What the program prints after it has solved. */
#ifndef DRIVER_SUMMARY_H
#define DRIVER_SUMMARY_H

#include "driver/command.h"

/* The figures of one set-up and solve. */
struct step {
    double setup_seconds, solve_seconds, iterations, residual;
};

struct outcome {
    int32_t solves;
    struct step *steps;
    double error; /* against problem.exact; NAN without it */
};

/* NAN if the solver has no such number. */
double solver_stat(const struct job *job, const char *name);

/* Local. */
void summary_print(FILE *stream, const struct job *job, const struct outcome *outcome);

#endif
