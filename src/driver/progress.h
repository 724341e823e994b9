/* The solver's phases and iterations, shown on one line of the terminal. */
#ifndef DRIVER_PROGRESS_H
#define DRIVER_PROGRESS_H

#include "driver/command.h"

/* Starts as zeros. */
struct progress {
    double started, shown; /* times; `shown` is 0 while the line is empty */
};

/* Collective. Does nothing unless the output goes to a terminal and the user has not asked for --verbose. */
hybrid_status progress_start(struct job *job, struct progress *progress);

void progress_erase(struct progress *progress);

#endif
