/* What the report says of the last set-up and solve, beside the statistics. */
#ifndef SOLVE_RESULT_H
#define SOLVE_RESULT_H

#include "solve/attempts.h"

struct result {
    struct plan plan;          /* the one in force, which the method borrows */
    const char *status;        /* NULL before the first solve */
    const char *tolerance_met; /* NULL unless the solve converged */
    bool setup_kept;           /* the last change of the input needed no set-up */
    int history_length, history_capacity;
    double *history;
    struct attempts attempts;
};

#endif
