/* The files that --out, --vtk and --report ask for. Rank 0 writes them. */
#ifndef DRIVER_OUTPUTS_H
#define DRIVER_OUTPUTS_H

#include "driver/command.h"

/* Collective. Finds what could not be written, or would replace an input or another output. Changes nothing. */
hybrid_status outputs_check(const struct job *job);

/* Collective. */
hybrid_status outputs_write(struct job *job);

/* Where text for people belongs: standard output, unless one of the files goes there. */
FILE *outputs_console(const struct job *job);

#endif
