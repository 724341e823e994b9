/* Decides which subdomains of a system are cut, how finely, and by which rule. Collective. */
#ifndef PARTITION_CUT_PLAN_H
#define PARTITION_CUT_PLAN_H

#include "partition/cut.h"

enum treatment { KEEP, DROP, GROUP, SPLIT };

struct portion {
    enum treatment treatment;
    int32_t parts; /* 0 for small ones, however many that makes */
    struct mesh mesh;
    int64_t first_row; /* among the rows of all this rank's subdomains */
    struct pieces pieces;
};

/* Sets cut->portions but for their pieces, and cut->rule. */
hybrid_status decide_portions(struct cutting *cut, struct pool *scratch, struct cut_request request);

/* Collective. Makes the given system's `matrices`, unless all its subdomains are summed from their elements. */
hybrid_status make_matrices_of_portions(const struct cutting *cut);

/* The first rule that suits the present values. */
enum split_rule choose_rule(const struct cutting *cut, struct pool *scratch);

/* split_excess for every subdomain that is split, from its first_row on; NULL without memory. Assembled rows have only
 * half of each entry that couples them with others, so their excess is summed and goes to the row as it was given. */
double *excess_of_portions(const struct cutting *cut, struct pool *scratch, enum split_rule rule);

#endif
