/* Carries out a subcommand whose arguments have been read. */
#ifndef DRIVER_RUN_H
#define DRIVER_RUN_H

#include "driver/command.h"

/* Collective. A solve that does not converge is still summarized and written, and then recorded as the failure. */
hybrid_status run_job(struct job *job);

#endif
