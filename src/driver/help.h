/* The text of --help, on standard output. */
#ifndef DRIVER_HELP_H
#define DRIVER_HELP_H

#include "driver/command.h"

void help_program(struct pool *pool);

void help_command(const struct job *job);

#endif
