/* Which options had a part in a solve. The report shows the others as null. */
#ifndef API_OPTION_USAGE_H
#define API_OPTION_USAGE_H

#include "plan/options.h"

struct usage {
    const struct plan *plan; /* the last one */
    bool has_coarse_matrix;
    bool has_surfaces; /* on any rank */
};

bool option_was_used(const char *name, const struct usage *usage);

#endif
