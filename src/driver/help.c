#include "driver/help.h"

#include "driver/arguments.h"
#include "driver/commands.h"

enum { HELP_COLUMN = 30, LINE_WIDTH = 100 };

/* Prints words from `column` on, going on at HELP_COLUMN when the line is full, and returns the column reached. */
static int print_wrapped(int column, const char *text)
{
    while (*text) {
        const int length = (int)strcspn(text, " ");
        if (column + length > LINE_WIDTH && column > HELP_COLUMN)
            column = printf("\n%*s", HELP_COLUMN, "") - 1;
        column += printf("%s%.*s", column > HELP_COLUMN ? " " : "", length, text);
        text += length + (text[length] == ' ');
    }
    return column;
}

static void print_flag(const struct flag *flag)
{
    const int width = printf("  --%s %s", flag->name, flag->value ? flag->value : "");
    if (width < HELP_COLUMN)
        printf("%*s", HELP_COLUMN - width, "");
    else
        printf("\n%*s", HELP_COLUMN, "");
    const int column = print_wrapped(HELP_COLUMN, flag->help);
    if (flag->fallback && *flag->fallback) {
        char fallback[80];
        snprintf(fallback, sizeof fallback, "[%s]", flag->fallback);
        print_wrapped(column, fallback);
    }
    printf("\n");
}

static void print_library_options(struct pool *pool)
{
    printf("\nSolver options, with defaults in brackets. HYBRID_OPTIONS in the environment overrides them.\n");
    for (const struct flag *option = library_options(pool); option && option->name; option++)
        print_flag(option);
}

void help_program(struct pool *pool)
{
    printf("Usage: [mpirun -n RANKS] hybrid COMMAND [OPTIONS]\n"
           "       hybrid COMMAND --help\n"
           "       hybrid --version\n\n"
           "Solves sparse linear systems with hybrid direct/iterative methods.\n\nCommands\n");
    for (const struct command *const *command = commands; *command; command++) {
        const int width = printf("  %s %s", (*command)->name, (*command)->operand ? (*command)->operand : "");
        printf("%*s%s\n", MAX(HELP_COLUMN - width, 1), "", (*command)->summary);
    }
    printf("\nOutput\n");
    for (const struct flag *flag = output_flags; flag->name; flag++)
        print_flag(flag);
    print_library_options(pool);
    printf("\nExit status: 0 converged, 1 not converged, 2 bad usage or input, 3 any other failure.\n");
}

void help_command(const struct job *job)
{
    const struct command *command = job->command;
    printf("Usage: hybrid %s %s%s[OPTIONS]\n       %s\n\n", command->name, command->operand ? command->operand : "",
           command->operand ? " " : "", command->summary);
    for (int f = 0; f < job->arguments->count; f++)
        print_flag(job->arguments->flags[f]);
    if (command->load)
        print_library_options(job->pool);
}
