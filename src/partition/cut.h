/* A system with the same matrix and unknowns on each rank as a given one, in more subdomains. Collective. */
#ifndef PARTITION_CUT_H
#define PARTITION_CUT_H

#include "partition/pieces.h"
#include "plan/planner.h"
#include "subdomain/system.h"

struct cutting {
    struct pool pool;
    struct system *given;
    struct system *finer; /* `given` itself where there is nothing to cut */
    enum split_rule rule; /* SPLIT_DOMINANT where no matrix is split */

    struct portion *portions; /* what became of each given subdomain */
    struct subdomain *subdomains;
    int32_t *given_unknown; /* of each unknown in the finer layout */
};

/* Sets *cut as soon as there is anything to release. */
hybrid_status cut_create(struct system *given, struct cut_request request, struct cutting **cut);

/* Takes the values of the given system anew, and examines the finer one. If they need another rule, it only
 * clears *valid. */
hybrid_status cut_refresh(struct cutting *cut, bool *valid);

/* Accepts NULL. */
void cut_release(struct cutting *cut);

/* Local. Between vectors of the two systems. */
void cut_to_finer(const struct cutting *cut, int k, const double *given, double *finer);
void cut_to_given(const struct cutting *cut, int k, const double *finer, double *given);

/* Examines a system that has the same matrix as the given one, and presumes no more of it. */
hybrid_status examine_like(struct system *derived, const struct system *given);

#endif
