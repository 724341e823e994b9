#include "driver/commands.h"

#include "driver/generated.h"
#if __has_include("driver/convection.h")
#include "driver/convection.h"
#endif
#if __has_include("driver/coupled.h")
#include "driver/coupled.h"
#endif
#if __has_include("driver/solve.h")
#include "driver/solve.h"
#endif
#if __has_include("driver/info.h")
#include "driver/info.h"
#endif

const struct command *const commands[] = {
#if __has_include("driver/solve.h")
    &solve_command,
#endif
#if __has_include("driver/info.h")
    &info_command,
#endif
    &darcy_command,
    &elasticity_command,
#if __has_include("driver/convection.h")
    &convection_command,
#endif
#if __has_include("driver/coupled.h")
    &coupled_command,
#endif
    NULL,
};

const struct command *command_find(const char *name)
{
    const struct command *const *command = commands;
    while (*command && !is((*command)->name, name))
        command++;
    return *command;
}
