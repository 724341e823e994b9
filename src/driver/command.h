/* How a subcommand of the program declares its flags and hands over a system. The program does the rest: it parses the
 * command line, creates the solver with the user's options, calls `load`, solves, prints and writes the files. */
#ifndef DRIVER_COMMAND_H
#define DRIVER_COMMAND_H

#include "base/text.h"

/* "--name VALUE". `value` names the argument in the help, and is NULL for a flag without one. */
struct flag {
    const char *name, *value, *fallback, *help; /* the name has no dashes in front; `fallback` may be NULL */
};

/* A box of bricks, for --vtk. Its nodes first[d] .. last[d] along each axis carry `components` unknowns each, whose ids
 * ascend with the component fastest, then x, y and z. The solution is zero on the other nodes. */
struct picture {
    int32_t cells[3], first[3], last[3];
    int components;
    double origin[3], spacing[3];
    /* Optional: true, with its value, for a node among those that carries no unknowns after all. */
    bool (*prescribed)(const void *state, const int32_t node[3], double *value);
    double (*coefficient)(const void *state, const int32_t cell[3]); /* called on rank 0, for every cell */
    double (*subdomain)(const void *state, const int32_t cell[3]);   /* likewise; either may be NULL */
};

struct job;

/* What `load` fills in; it starts as zeros. Arrays come from job->pool and hold one right-hand side after the other. */
struct problem {
    struct text title; /* one line for the summary: text_add(&problem->title, ...) */
    int32_t rhs_count;
    int64_t b_length, x_length; /* on this rank, for one right-hand side; they differ in a rectangular system */
    double *b;
    int64_t *ids; /* of the entries of x; copies of an id must hold the same value */
    double *x;    /* the program allocates it as zeros, unless `load` has */

    /* All that follows is optional. The functions are collective. */
    double *exact;                 /* laid out as x; the error is then reported */
    const struct picture *picture; /* needed if the command has `draws` and no `draw` */
    void *state;                   /* the command's own */
    int32_t steps;                 /* further solves, each after a call of `update` with step = 1, 2, ... */
    hybrid_status (*update)(struct job *job, int32_t step);
    /* Local. Adds to the message of a solve that has failed. */
    void (*explain)(const struct job *job);
    /* After the last solve; may replace x, ids, exact and x_length, and add to job->report. */
    hybrid_status (*finish)(struct job *job);
};

struct job {
    struct context *ctx; /* the program's own, on all ranks; failures go here */
    struct pool *pool;   /* lives until the program ends */
    const struct command *command;
    const char *operand;   /* the argument that is no flag, if the command takes one */
    hybrid_solver *solver; /* has the user's options already */
    struct problem problem;
    struct text report; /* more members for --report, each as `, "name": value`; rank 0's are written */
    const struct arguments *arguments;
};

struct command {
    const char *name, *operand, *summary; /* `operand` names the one required argument, or is NULL */
    const struct flag *flags;             /* ends with a row of zeros; may be NULL */
    bool draws;                           /* takes --vtk */
    /* Collective; a local failure need not be agreed before returning. Exactly one of the two is set. `inspect` is for
     * a command that does not solve: it gets no solver, prints for itself on rank 0, and --report holds job->report. */
    hybrid_status (*load)(struct job *job);
    hybrid_status (*inspect)(struct job *job);
    /* Optional and collective: writes --vtk in the legacy format, in place of a picture. Only rank 0 has a stream. */
    hybrid_status (*draw)(struct job *job, FILE *stream);
};

/* All of these are local, and record a failure in job->ctx. */

/* The flag's value as given, else its fallback; "" for a given flag that takes no value. */
const char *flag_text(const struct job *job, const char *name);
bool flag_given(const struct job *job, const char *name);

/* Bounds for real flags, within which a product of three stays inside the range of a double. */
#define SMALLEST_FACTOR 1e-100
#define LARGEST_FACTOR 1e100

/* `count` numbers separated by x, as in "24x1x1", each from `least` to `most`. */
hybrid_status flag_integers(const struct job *job, const char *name, int count, int32_t least, int32_t most,
                            int32_t *values);
hybrid_status flag_reals(const struct job *job, const char *name, int count, double least, double most, double *values);

/* The position of the flag's value among the words of its `value` field, "one|two|three". */
hybrid_status flag_choice(const struct job *job, const char *name, int *choice);

/* Passes on the status of a library call, with the solver's message: TRY(relay(job, hybrid_add_rows(...))). */
hybrid_status relay(const struct job *job, hybrid_status status);

/* Whether the solver's option `name` has this value, as in option_is(job, "coarse", "user"). */
bool option_is(const struct job *job, const char *name, const char *value);

#endif
