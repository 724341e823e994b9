#include "driver/commands.h"

#include "driver/info.h"
#include "driver/problems/convection.h"
#include "driver/problems/coupled.h"
#include "driver/problems/generated.h"
#include "driver/solve.h"

const struct command *const commands[] = {
    &solve_command,      &info_command,  &darcy_command, &elasticity_command,
    &convection_command, &boxes_command, &disc_command,  NULL,
};

const struct command *command_find(const char *name)
{
    const struct command *const *command = commands;
    while (*command && !is((*command)->name, name))
        command++;
    return *command;
}
