/* What the commands that generate their problem have in common: flags, and handing each rank's share to the solver. */
#ifndef DRIVER_PROBLEMS_GENERATED_H
#define DRIVER_PROBLEMS_GENERATED_H

#include "driver/problems/model.h"

/* clang-format off */
#define GENERATED_FLAGS                                                                                                \
    {"parts", "AxBxC", NULL, "grid of subdomains; by default the fastest, or one a rank in the other forms"},          \
    {"form", "subdomains|assembled|elements", "subdomains", "how the matrix is handed to the library"},                \
    {"scatter", "F", "1", "multiply each element's coefficient by its own random factor, from 1/F to F"},              \
    {"rhs-count", "N", "1", "different right-hand sides to solve at once"},                                            \
    {"steps", "N", "0", "solve N more times, with coefficients that differ by up to 3%"}
/* clang-format on */

extern const struct command darcy_command, elasticity_command;

typedef hybrid_status (*model_maker)(struct job *job, struct model *model);

/* Local. Fills in a model through `make` and the flags above. */
hybrid_status generated_model(struct job *job, model_maker make, struct model *model);

/* The `load` of a command whose model comes from `make`. */
hybrid_status generated_load(struct job *job, model_maker make);

#endif
