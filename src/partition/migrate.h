/* A system with the same subdomains as a given one, dealt out evenly to the ranks. Collective. */
#ifndef PARTITION_MIGRATE_H
#define PARTITION_MIGRATE_H

#include "base/comm_plan.h"
#include "subdomain/system.h"

struct migration {
    struct pool pool;
    const struct system *given;
    struct system *system;

    int *destination; /* of each given subdomain */
    int32_t count;
    struct subdomain *subdomains; /* those that have arrived; their values follow one another in `values` */
    double *values;

    struct comm_plan unknowns; /* of one subdomain after the other */
    int columns;
    double *leaving, *arriving;
};

/* Leaves *migration NULL if the ranks have about equal work, or cannot have. Otherwise it sets it as soon as there is
 * anything to release. The subdomains must be Neumann matrices; their elements stay behind. */
hybrid_status migrate(const struct system *given, struct migration **migration);

/* Takes new values from the given system, whose patterns must be the same. Clears *valid if they change those of
 * the new system's working matrices. */
hybrid_status migration_refresh(struct migration *migration, bool *valid);

/* Accepts NULL. */
void migration_release(struct migration *migration);

/* Room for the transfers of k columns, which allocate nothing. Their two vectors may be the same array. */
hybrid_status migration_reserve(struct migration *migration, int k);
void migration_from_given(const struct migration *migration, int k, const double *given, double *x);
void migration_to_given(const struct migration *migration, int k, const double *x, double *given);

#endif
