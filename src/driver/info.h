/* hybrid info: the sizes and sums of a matrix file or a subdomain folder. */
#ifndef DRIVER_INFO_H
#define DRIVER_INFO_H

#include "driver/command.h"

extern const struct command info_command;

#endif
