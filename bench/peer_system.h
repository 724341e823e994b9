/* The system of one of the program's subcommands, as PETSc objects. */
#ifndef BENCH_PEER_SYSTEM_H
#define BENCH_PEER_SYSTEM_H

#include "driver/command.h"

#include <petscksp.h>

/* `stored FOLDER`: the rows of a system that bench/make_systems.py has made. */
extern const struct command stored_command;

/* Collective. Runs the command's `load`, which must hand over assembled rows with consecutive ids. Each rank keeps its
 * own rows, renumbered into one range. With `rigid_body_modes`, those of the system's nodes go with the matrix. */
hybrid_status peer_load(struct job *job, bool rigid_body_modes, Mat *matrix, Vec *b);

#endif
