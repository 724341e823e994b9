#include "driver/arguments.h"

#include "base/spelling.h"

#include <ctype.h>
#include <stdlib.h>

const struct flag output_flags[] = {
    [OUT_FILE] = {"out", "FILE", NULL, "write the solution as a Matrix Market array, ordered by id"},
    [VTK_FILE] = {"vtk", "FILE", NULL,
                  "write a generated problem and its solution for ParaView (.vtk, or .vti on a grid)"},
    [REPORT_FILE] = {"report", "FILE", NULL, "write the figures of the run as a JSON object"},
    {0},
};

const struct flag *library_options(struct pool *pool)
{
    const char *table = hybrid_get_text(NULL, "option-table");
    int lines = 1;
    for (const char *c = table; *c; c++)
        lines += *c == '\n';
    char *rest = COPY(pool, table, (int64_t)strlen(table) + 1, char);
    struct flag *options = ZEROS(pool, lines + 1, struct flag), *next = options;
    if (!rest || !options)
        return NULL;
    for (char *line = strsep(&rest, "\n"); line && *line; line = strsep(&rest, "\n"), next++) {
        next->name = strsep(&line, "\t");
        next->value = strsep(&line, "\t");
        next->fallback = strsep(&line, "\t");
        next->help = line;
    }
    return options;
}

void arguments_init(struct job *job, struct arguments *arguments)
{
    *arguments = (struct arguments){.options = {.pool = job->pool}};
    for (const struct flag *flag = job->command->flags; flag && flag->name; flag++)
        arguments->flags[arguments->count++] = flag;
    if (job->command->load)
        arguments->flags[arguments->count++] = &output_flags[OUT_FILE];
    if (job->command->draws)
        arguments->flags[arguments->count++] = &output_flags[VTK_FILE];
    arguments->flags[arguments->count++] = &output_flags[REPORT_FILE];
    job->arguments = arguments;
}

static int place_of(const struct arguments *arguments, const char *name)
{
    for (int f = 0; f < arguments->count; f++)
        if (is(arguments->flags[f]->name, name))
            return f;
    return -1;
}

static bool listed(const struct flag *flags, const char *name)
{
    while (flags->name && !is(flags->name, name))
        flags++;
    return flags->name != NULL;
}

static hybrid_status refuse_flag(const struct job *job, const struct flag *options, const char *word, const char *name)
{
    if (strncmp(word, "--", 2) == 0 && is(name, "vtk"))
        return fail(job->ctx, HYBRID_BAD_INPUT, "%s takes no option --vtk, since it has no mesh", job->command->name);
    struct suggestion nearest = {.typed = name};
    for (int f = 0; f < job->arguments->count; f++)
        suggestion_consider(&nearest, job->arguments->flags[f]->name);
    for (; options->name; options++)
        suggestion_consider(&nearest, options->name);
    suggestion_consider(&nearest, "help");
    return fail(job->ctx, HYBRID_BAD_INPUT, "%s takes no option %.*s: did you mean --%s?", job->command->name,
                (int)strcspn(word, "="), word, nearest.best);
}

static void pass_on(struct text *options, const char *name, const char *value)
{
    text_add(options, " --%s '", name);
    for (; *value; value++)
        text_add(options, *value == '\'' ? "'\\%c'" : "%c", *value);
    text_add(options, "'");
}

/* Reads "--name", "--name=value" or "--name value" at words[*next], and moves on past it. */
static hybrid_status read_flag(struct job *job, struct arguments *arguments, const struct flag *options, int count,
                               char *const *words, int *next)
{
    const char *word = words[(*next)++], *equals = strchr(word, '='), *value = equals ? equals + 1 : NULL;
    const size_t dashes = strspn(word, "-");
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word + dashes, "="), word + dashes);
    const int place = place_of(arguments, name);
    if (dashes != 2 || (place < 0 && !listed(options, name)))
        return refuse_flag(job, options, word, name);
    if (place >= 0 && !arguments->flags[place]->value) {
        arguments->given[place] = "";
        return value ? fail(job->ctx, HYBRID_BAD_INPUT, "--%s takes no value", name) : HYBRID_OK;
    }
    if (!value && *next < count && strncmp(words[*next], "--", 2) != 0)
        value = words[(*next)++];
    if (!value || (place >= 0 && !*value))
        return fail(job->ctx, HYBRID_BAD_INPUT, "--%s needs a value", name);
    if (place >= 0)
        arguments->given[place] = value;
    else
        pass_on(&arguments->options, name, value);
    return job->ctx->status;
}

hybrid_status arguments_parse(struct job *job, struct arguments *arguments, int count, char *const *words)
{
    static const struct flag none = {0};
    const struct command *command = job->command;
    const struct flag *options = command->load ? library_options(job->pool) : &none;
    TRY(job->ctx->status);
    bool flags_over = false;
    for (int next = 0; next < count;) {
        if (!flags_over && is(words[next], "--")) {
            flags_over = true;
            next++;
        } else if (!flags_over && words[next][0] == '-' && words[next][1]) {
            TRY(read_flag(job, arguments, options, count, words, &next));
        } else if (command->operand && !job->operand) {
            job->operand = words[next++];
        } else {
            return fail(job->ctx, HYBRID_BAD_INPUT, "%s does not expect the argument '%s'", command->name, words[next]);
        }
    }
    if (command->operand && !job->operand)
        return fail(job->ctx, HYBRID_BAD_INPUT, "%s needs the argument %s", command->name, command->operand);
    return HYBRID_OK;
}

bool flag_given(const struct job *job, const char *name)
{
    const int place = place_of(job->arguments, name);
    return place >= 0 && job->arguments->given[place];
}

const char *flag_text(const struct job *job, const char *name)
{
    const int place = place_of(job->arguments, name);
    if (place < 0)
        return NULL;
    return job->arguments->given[place] ? job->arguments->given[place] : job->arguments->flags[place]->fallback;
}

/* Reads number `position` of `count` and the x after it. strtod alone would take "0x1" for one number. */
static bool read_number(const char **text, int position, int count, double least, double most, double *value)
{
    char digits[64], *end = NULL;
    const size_t length = strcspn(*text, "xX");
    if (length == 0 || length >= sizeof digits || isspace((unsigned char)**text))
        return false;
    snprintf(digits, sizeof digits, "%.*s", (int)length, *text);
    *value = strtod(digits, &end);
    const bool more = (*text)[length] != '\0';
    *text += length + more;
    return !*end && more == (position + 1 < count) && *value >= least && *value <= most;
}

static hybrid_status refuse_numbers(const struct job *job, const char *name, int count, const char *kind, double least,
                                    double most)
{
    const char *text = flag_text(job, name);
    if (count == 1)
        return fail(job->ctx, HYBRID_BAD_INPUT, "--%s needs a %s from %.10g to %.10g, not '%s'", name, kind, least,
                    most, text ? text : "");
    return fail(job->ctx, HYBRID_BAD_INPUT, "--%s needs %d %ss from %.10g to %.10g with x between them, not '%s'", name,
                count, kind, least, most, text ? text : "");
}

hybrid_status flag_reals(const struct job *job, const char *name, int count, double least, double most, double *values)
{
    const char *text = flag_text(job, name);
    for (int i = 0; i < count; i++)
        if (!text || !read_number(&text, i, count, least, most, &values[i]))
            return refuse_numbers(job, name, count, "number", least, most);
    return HYBRID_OK;
}

hybrid_status flag_integers(const struct job *job, const char *name, int count, int32_t least, int32_t most,
                            int32_t *values)
{
    const char *text = flag_text(job, name);
    for (int i = 0; i < count; i++) {
        double value = 0;
        if (!text || !read_number(&text, i, count, least, most, &value) || value != (int32_t)value)
            return refuse_numbers(job, name, count, "whole number", least, most);
        values[i] = (int32_t)value;
    }
    return HYBRID_OK;
}

hybrid_status flag_choice(const struct job *job, const char *name, int *choice)
{
    const char *text = flag_text(job, name), *words = job->arguments->flags[place_of(job->arguments, name)]->value;
    *choice = 0;
    for (const char *word = words; text && *word; ++*choice) {
        const size_t length = strcspn(word, "|");
        if (strlen(text) == length && strncmp(word, text, length) == 0)
            return HYBRID_OK;
        word += length + (word[length] == '|');
    }
    return fail(job->ctx, HYBRID_BAD_INPUT, "--%s needs one of %s, not '%s'", name, words, text ? text : "");
}

hybrid_status relay(const struct job *job, hybrid_status status)
{
    return status == HYBRID_OK ? status : fail(job->ctx, status, "%s", hybrid_message(job->solver));
}

bool option_is(const struct job *job, const char *name, const char *value)
{
    char key[80];
    snprintf(key, sizeof key, "options.%s", name);
    const char *text = hybrid_get_text(job->solver, key);
    return text && is(text, value);
}
