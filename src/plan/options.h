/* All that the user can ask for. options.def has a row for each value. */
#ifndef PLAN_OPTIONS_H
#define PLAN_OPTIONS_H

#include "plan/plan.h"

/* These may change from one solve to the next. A change to any other option makes a new set-up due. */
struct solve_options {
    double tol, atol;
    int max_iterations;
    enum initial_guess_choice initial_guess;
    enum transposed_choice transposed;
    int recycle;
    enum shared_rhs_choice shared_rhs;
    enum reuse_choice reuse;
    int verbose;
    char save[PATH_LENGTH];
};

/* How surfaces become constraints. */
struct coupling_options {
    enum projection_choice projection;
    enum constrained_side_choice constrained_side;
    double gap;
    enum cover_choice cover;
};

struct options {
    struct solve_options solve; /* must come first */
    struct coupling_options coupling;
    struct plan plan;
    int threads;
    double memory_limit;
};

#endif
