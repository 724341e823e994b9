/* The solver behind the public handle, and the frame around every public call. */
#ifndef API_HANDLE_H
#define API_HANDLE_H

#include "api/caller_state.h"
#include "api/options.h"
#include "solve/formulation.h"

/* A failed local call. One of the same kind and subject makes it good; so does any subject if this one is ANY, and none
 * if it is LOST. Where the ids of a subdomain are themselves at fault, a later one makes it good if it has most of a
 * sample of them. */
enum call_kind {
    CALL_OPTIONS,
    CALL_ADD,
    CALL_UPDATE,
    CALL_MODES,
    CALL_TRANSMISSION,
    CALL_PROLONGATION,
    CALL_COLUMNS,
    CALL_CONSTRAINTS
};
enum { ANY_SUBJECT = -1, LOST_SUBJECT = -2, SAMPLED_SUBJECT = -3, MAX_UNSETTLED = 8, SAMPLED_IDS = 15 };
struct unsettled_call {
    enum call_kind kind;
    int64_t subject;
    hybrid_status status;
    char message[MESSAGE_LENGTH];
    bool reported; /* by hybrid_setup, whose status the program may not have read */
    int sample_count;
    int64_t sample[SAMPLED_IDS];
};

struct hybrid_solver {
    struct pool pool;
    struct context ctx;
    int cores;
    struct given_options program, environment;
    struct options options; /* the program's under the environment's */
    struct input input;
    struct monitor monitor;

    int unsettled_count;
    struct unsettled_call unsettled[MAX_UNSETTLED];
    struct unsettled_call bad_environment, overflow; /* nothing makes these good */
    struct caller_state caller;                      /* during a local call */
    double call_start, input_seconds;

    enum change change;
    struct task task;
    const struct formulation *formulation;
    void *state;

    struct result result;
    bool has_surfaces; /* on any rank */
    int phase_count;
    struct phase_summary phases[MAX_PHASES];
    double *profile_work;
    struct pool texts;
    struct options reported; /* what the texts of options point into */
    char value_text[VALUE_LENGTH];
};

/* A local call is:
 *
 *     TRY(local_begin(solver));
 *     work(...);
 *     return local_end(solver, kind, subject, change);
 *
 * which takes the status from the context, and notes the change if that is HYBRID_OK. */
hybrid_status local_begin(hybrid_solver *solver);
hybrid_status local_end(hybrid_solver *solver, enum call_kind kind, int64_t subject, enum change change);

/* local_end for a call that adds a subdomain: its message names it, and its ids are the subject. */
hybrid_status local_end_add(hybrid_solver *solver, int32_t n, const int64_t *ids);

/* local_end for a call about one subdomain. */
hybrid_status local_end_for(hybrid_solver *solver, enum call_kind kind, int32_t subdomain, enum change change);

/* Fails unless the subdomain has been added. */
hybrid_status check_subdomain(hybrid_solver *solver, int32_t subdomain);

/* Collective. Runs `work` with the caller's state saved, once no local call is unsettled and the options are alike. */
hybrid_status collective_call(hybrid_solver *solver, bool solves, hybrid_status (*work)(hybrid_solver *, void *),
                              void *arguments);

/* --threads, with auto resolved. */
int requested_threads(const hybrid_solver *solver);

/* Empties the report. */
void forget_result(hybrid_solver *solver);

/* Collective. Forgets the set-up. */
void release_setup(hybrid_solver *solver);

#endif
