/* The ways to read the input as a problem: as a square system, a constrained one or a rectangular one. */
#ifndef SOLVE_FORMULATION_H
#define SOLVE_FORMULATION_H

#include "krylov/convergence.h"
#include "plan/options.h"
#include "solve/input.h"
#include "solve/result.h"

/* What a formulation works on. All of it outlives the formulation's state. */
struct task {
    struct context *ctx;
    const struct input *input;
    const struct options *options;
    struct result *result;
    struct monitor *monitor; /* of the solve that is running, if any rank has one */
};

/* Since the solver was created. */
static inline int setups_so_far(const struct context *ctx)
{
    const double *setups = statistic_find(ctx, "setups");
    return setups ? (int)*setups : 0;
}

/* What has changed since the last set-up, from least to most. */
enum change { CHANGE_NONE, CHANGE_VALUES, CHANGE_CONSTRAINTS, CHANGE_ALL };

struct formulation {
    /* Local. The first formulation in the table that applies on any rank is taken. */
    bool (*applies)(const struct input *input);

    /* Collective. *state is NULL with CHANGE_ALL, and is set as soon as there is anything to release. */
    hybrid_status (*setup)(const struct task *task, enum change change, void **state);

    /* Local. The values of x that one right-hand side has on this rank; those of b are input_listed(). */
    int64_t (*solution_length)(const struct input *input);

    /* Collective. The arguments have been checked. Sets the statistics of the solve and fills the task's result. */
    hybrid_status (*solve)(void *state, int32_t rhs_count, const double *b, double *x);

    /* Collective. */
    void (*release)(void *state);

    /* Collective. As hybrid_precondition, whose arguments have been checked. NULL if there is no such operator. */
    hybrid_status (*precondition)(void *state, int32_t count, const double *r, double *z);
};

#endif
