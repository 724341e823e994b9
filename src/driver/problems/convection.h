/* hybrid convection: a sine hill that a rotating wind carries around a square. */
#ifndef DRIVER_PROBLEMS_CONVECTION_H
#define DRIVER_PROBLEMS_CONVECTION_H

#include "driver/command.h"

extern const struct command convection_command;

#endif
