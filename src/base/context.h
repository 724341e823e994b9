/* What every part of one solver shares: the communicator, the first failure, log, statistics and profile.
 *
 * Failures are sticky. A local function records one with fail() and returns it. Before a rank communicates again it
 * calls agree(), after which all ranks hold the same status and message. A function marked "collective" returns the
 * same status on every rank, so TRY() may leave early after it; after a local one only if agree() comes next. */
#ifndef BASE_CONTEXT_H
#define BASE_CONTEXT_H

#include "base/failure.h"
#include "base/profile.h"
#include "hybrid.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define TRY(call)                                                                                                      \
    do {                                                                                                               \
        const hybrid_status tried = (call);                                                                            \
        if (tried != HYBRID_OK)                                                                                        \
            return tried;                                                                                              \
    } while (0)

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define LENGTH(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define INLINE static inline __attribute__((always_inline))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

static inline int64_t round_up_to(int64_t n, int64_t unit)
{
    return (n + unit - 1) / unit * unit;
}

static inline bool is(const char *text, const char *other)
{
    return strcmp(text, other) == 0;
}

enum { MESSAGE_LENGTH = 1024, PATH_LENGTH = 4096, MAX_STATISTICS = 96 };
enum { LOG_SUMMARY = 1, LOG_PROGRESS = 2 };

struct statistic {
    const char *name; /* a string literal */
    double value;
};

/* This rank's point-to-point traffic, and its time spent waiting for others. */
struct traffic {
    double messages, bytes, reductions, wait_seconds;
};

struct context {
    MPI_Comm comm;
    int rank, size, threads;
    _Atomic hybrid_status status;
    char message[MESSAGE_LENGTH];
    enum failure failure;                /* the same on all ranks, once they have agreed */
    double memory_limit, memory_ceiling; /* in bytes, for the node and for this rank; 0 for none (base/budget.h) */
    int verbose;
    hybrid_log_function log;
    void *log_user;
    int statistic_count;
    struct statistic statistics[MAX_STATISTICS];
    bool timing_dependent; /* this rank shares a MUMPS factorization, whose rounding differs from run to run */
    struct traffic traffic;
    struct profile profile;
};

/* One thread, no failure, no log. The communicator is borrowed; MPI_COMM_NULL serves purely local work. */
void context_init(struct context *ctx, MPI_Comm comm);

/* Records a failure unless there is one already, and returns `status`. Safe in threads. */
hybrid_status fail(struct context *ctx, hybrid_status status, const char *format, ...) PRINTF_LIKE(3);

/* The same with HYBRID_NO_MEMORY, which a leaner plan may cure. */
hybrid_status fail_for_memory(struct context *ctx, const char *format, ...) PRINTF_LIKE(2);

/* Puts "place: " in front of the recorded message, if there is one, and returns the recorded status. */
hybrid_status fail_within(struct context *ctx, const char *format, ...) PRINTF_LIKE(2);

/* Collective. Fails on all ranks, for a reason that another plan may cure. */
hybrid_status fail_because(struct context *ctx, enum failure failure, const char *text);

/* On all ranks, after they have agreed. Says what a HYBRID_SINGULAR means, unless that has been said. Returns the
 * recorded status. */
hybrid_status explain_singular(struct context *ctx, enum failure failure);

void forget_failure(struct context *ctx);

/* Collective. Every rank takes the status, cause and message of the lowest rank that has failed. */
hybrid_status agree(struct context *ctx);

/* One line from rank 0, if --verbose is at least `level`. */
void log_line(const struct context *ctx, int level, const char *format, ...) PRINTF_LIKE(3);

/* A number for the report. Every rank sets the same value; `name` must be a string literal. */
void statistic_set(struct context *ctx, const char *name, double value);

/* Removes `count` statistics, from the one that was made when there were `first`. */
void statistics_forget(struct context *ctx, int first, int count);

/* NULL if it has not been set. */
const double *statistic_find(const struct context *ctx, const char *name);

#endif
