/* The subcommands whose systems are two bodies, meshed apart. */
#ifndef DRIVER_PROBLEMS_COUPLED_H
#define DRIVER_PROBLEMS_COUPLED_H

#include "driver/command.h"

extern const struct command boxes_command, disc_command;

#endif
