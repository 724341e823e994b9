/* The report: statistics, options and profile as numbers and as text. */
#ifndef API_REPORT_H
#define API_REPORT_H

#include "api/handle.h"

/* Collective. Gathers what the report needs from other ranks, so that reading it is local. */
void report_gather(hybrid_solver *solver);

/* The result and the profile, for --verbose. */
void report_log(hybrid_solver *solver);

#endif
