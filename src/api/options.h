/* Reads and writes the options of plan/options.def as text. */
#ifndef API_OPTIONS_H
#define API_OPTIONS_H

#include "api/option_usage.h"
#include "base/text.h"
#include "plan/options.h"

enum { MAX_OPTIONS = 64, VALUE_LENGTH = DIGITS_LENGTH };

/* Values, and which of them were given. */
struct given_options {
    struct options values;
    bool given[MAX_OPTIONS];
};

void options_init(struct given_options *options);

/* Local. Applies "--name value", "--name=value" and "--options-file FILE", with quotes and backslashes as in a shell
 * and comments from # to the end of the line. Changes nothing if it fails. */
hybrid_status options_parse(struct context *ctx, const char *text, struct given_options *options);

/* Copies the values that `overrides` was given. */
void options_override(const struct given_options *overrides, struct options *options);

/* Whether an option differs that is not among the solve_options. */
bool options_differ_for_setup(const struct options *a, const struct options *b);

/* Collective. Fails, naming an option, unless all ranks have the same; only --threads and --verbose may differ. */
hybrid_status options_check_alike(struct context *ctx, const struct options *options);

/* An option's value as text, perhaps in `buffer`; NULL for an unknown name. */
const char *options_value(const struct options *options, const char *name, char buffer[VALUE_LENGTH]);

/* An option that was not used, or is still auto, is null. */
void options_write_json(const struct options *options, const struct usage *usage, struct text *json);

/* A line for each option: name, values, default and help, separated by tabs. */
const char *options_table_text(void);

#endif
