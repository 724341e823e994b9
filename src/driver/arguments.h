/* The command line of one subcommand, sorted into its own flags and the library's options. */
#ifndef DRIVER_ARGUMENTS_H
#define DRIVER_ARGUMENTS_H

#include "driver/command.h"

/* The most flags that a command can have, the program's own included. */
enum { MAX_FLAGS = 32 };

/* The program's own flags, each of which names a file to write; then a row of zeros. */
enum { OUT_FILE, VTK_FILE, REPORT_FILE, OUTPUT_FILES };
extern const struct flag output_flags[];

struct arguments {
    int count;
    const struct flag *flags[MAX_FLAGS];
    const char *given[MAX_FLAGS]; /* NULL for a flag that is absent */
    struct text options;          /* for hybrid_set_options */
};

/* The rows of the library's option table as flags, then a row of zeros. NULL without memory. */
const struct flag *library_options(struct pool *pool);

/* Local. Lists the flags that job->command takes, none of them given yet. */
void arguments_init(struct job *job, struct arguments *arguments);

/* Local. Reads the words that follow the command's name, and sets job->operand. */
hybrid_status arguments_parse(struct job *job, struct arguments *arguments, int count, char *const *words);

#endif
