/* The methods, and the order in which --method auto tries them. */
#ifndef PLAN_CHOICE_H
#define PLAN_CHOICE_H

#include "precond/method.h"

/* Starts zeroed. */
struct choice {
    const struct method *method;
    int attempt;
    int patience;    /* iterations after which a solve asks for the next method; 0 for never */
    bool stalled;    /* the setback is a stall, not a bad pivot; set by the engine */
    bool conclusive; /* if this method stagnates far from a solution, the system has none */
    char reason[MESSAGE_LENGTH];
};

/* Collective. Chooses the first method if `setback` is NULL, and otherwise the one after a method that failed or
 * stalled for that cause; false, with nothing changed, if there is none. ctx->settings holds the requested options: it
 * resolves those that it decides, and may lower system->kind from MATRIX_SPD where the user has not declared that. */
bool choose_method(struct system *system, const char *setback, struct choice *choice);

/* The method that a value of --method names. */
const struct method *find_method(const char *name);

#endif
