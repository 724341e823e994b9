/* Runs a domain decomposition method on the subdomains that --subdomains asks for. */
#ifndef SOLVE_REPARTITION_H
#define SOLVE_REPARTITION_H

#include "partition/cut.h"
#include "precond/method.h"

/* It wraps the method that the settings name. */
extern const struct method repartition_method;

/* The cut that the settings ask for. */
struct cut_request repartition_request(const struct system *system);

/* Collective. Resolves the options that depend on how the matrices were split. */
void suit_options_to_pieces(const struct cutting *cut);

#endif
