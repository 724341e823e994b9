/* hybrid solve: a system from a matrix file or a subdomain folder. */
#ifndef DRIVER_SOLVE_H
#define DRIVER_SOLVE_H

#include "driver/command.h"

extern const struct command solve_command;

/* Collective. Whether the operand is a folder, as rank 0 sees it. */
bool operand_is_folder(const struct job *job);

#endif
