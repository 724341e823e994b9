/* The system of one of the program's subcommands, as PETSc objects. */
#ifndef BENCH_PEER_SYSTEM_H
#define BENCH_PEER_SYSTEM_H

#include "driver/command.h"

#include <petscksp.h>

/* Collective. Runs the command's `load`, which must hand over assembled rows with consecutive ids. Each rank keeps its
 * own rows, renumbered into one range. With `rigid_body_modes`, those of the command's grid go with the matrix. */
hybrid_status peer_load(struct job *job, bool rigid_body_modes, Mat *matrix, Vec *b);

#endif
