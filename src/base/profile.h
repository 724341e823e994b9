/* Time by nested phase, with the waits for other ranks kept apart. Not for use inside threads. */
#ifndef BASE_PROFILE_H
#define BASE_PROFILE_H

struct context;

enum { MAX_PHASES = 96, MAX_PHASE_DEPTH = 12, PHASE_PATH_LENGTH = 120 };

struct phase {
    const char *name; /* a string literal */
    int parent;       /* -1 at the top */
    double seconds, wait_seconds, messages, bytes;
};

struct profile {
    int count, depth;
    int open[MAX_PHASE_DEPTH]; /* -1 for a phase that found no room */
    struct phase phases[MAX_PHASES];
};

/* Least, median and greatest over the ranks. */
struct spread {
    double min, median, max;
};

struct phase_summary {
    char path[PHASE_PATH_LENGTH]; /* "setup/coarse matrix" */
    struct spread seconds, work, wait, messages, bytes;
};

double wall_seconds(void);

/* Times add up over repeated visits. */
void phase_begin(struct context *ctx, const char *name);
void phase_end(struct context *ctx);

/* Ends phases until `depth` remain open: those that a failure left early. */
void phase_unwind(struct context *ctx, int depth);

/* Credits time measured elsewhere, as inside a threaded loop, to a child of the open phase. */
void phase_add(struct context *ctx, const char *name, double seconds);

/* Sets the top-level phase `name` and all inside it back to zero. */
void phase_clear(struct context *ctx, const char *name);

/* Doubles of workspace that profile_summarize needs on rank 0 for each rank. */
enum { PROFILE_WORK_PER_RANK = 5 * MAX_PHASES + 1 };

/* Collective. Summarizes the phases that rank 0 has, parents first, and returns their number. */
int profile_summarize(struct context *ctx, double *work, struct phase_summary *summary);

#endif
