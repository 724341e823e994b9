/* The option parser. */
#include "api/option_table.h"
#include "base/spelling.h"
#include "io/number.h"
#include "io/text_file.h"

#include <ctype.h>
#include <math.h>

enum { MAX_FILE_DEPTH = 4 };

struct scanner {
    const char *at;
    int line;
};

static bool more_words(struct scanner *scanner)
{
    while (isspace((unsigned char)*scanner->at) || *scanner->at == '#') {
        scanner->line += *scanner->at == '\n';
        scanner->at += *scanner->at == '#' ? strcspn(scanner->at, "\n") : 1;
    }
    return *scanner->at != '\0';
}

static hybrid_status read_word(struct context *ctx, struct scanner *scanner, char word[PATH_LENGTH])
{
    int length = 0;
    char quote = '\0';
    for (; *scanner->at && (quote || !isspace((unsigned char)*scanner->at)); scanner->at++) {
        const char c = *scanner->at;
        if (c == quote || (!quote && (c == '"' || c == '\''))) {
            quote = (char)(quote ? '\0' : c);
            continue;
        }
        scanner->at += c == '\\' && quote != '\'' && scanner->at[1];
        if (length == PATH_LENGTH - 1)
            return fail(ctx, HYBRID_BAD_INPUT, "an option is longer than %d characters", PATH_LENGTH - 1);
        word[length++] = *scanner->at;
    }
    word[length] = '\0';
    return quote ? fail(ctx, HYBRID_BAD_INPUT, "the quote %c before '%.60s' is not closed", quote, word) : HYBRID_OK;
}

static int word_index(const char *words, const char *value)
{
    char word[VALUE_LENGTH];
    for (int w = 0; word_at(words, w, word); w++)
        if (is(word, value))
            return w;
    return -1;
}

static hybrid_status refuse_choice(struct context *ctx, const struct option_row *row, const char *value)
{
    struct suggestion nearest = {.typed = value};
    char word[VALUE_LENGTH];
    for (int w = 0; word_at(row->words, w, word); w++)
        suggestion_consider(&nearest, word);
    return fail(ctx, HYBRID_BAD_INPUT, "--%s has no value '%.60s': did you mean '%s'? The values are %s", row->name,
                value, nearest.best, row->words);
}

/* NAN for anything but a number. */
static double read_number(const char *value)
{
    double number = 0;
    const char *end = parse_real(value, &number);
    return end && !*end ? number + 0.0 : NAN; /* the sum turns -0 into 0 */
}

static hybrid_status set_number(struct context *ctx, const struct option_row *row, const char *value, void *field)
{
    const int word = word_index(row->words, value);
    const double number = word >= 0 ? -1 - word : read_number(value);
    const bool whole = row->type == OPTION_INTEGER;
    if (word < 0 &&
        (isnan(number) || number < row->least || number > row->greatest || (whole && number != floor(number))))
        return fail(ctx, HYBRID_BAD_INPUT, "--%s takes a %snumber from %.10g to %.10g%s%s, not '%.60s'", row->name,
                    whole ? "whole " : "", row->least, row->greatest, row->words[0] ? " or " : "", row->words, value);
    if (whole)
        *(int *)field = (int)number;
    else
        *(double *)field = number;
    return HYBRID_OK;
}

static hybrid_status set_value(struct context *ctx, const struct option_row *row, const char *value,
                               struct options *options)
{
    void *field = (char *)options + row->offset;
    if (row->type == OPTION_REAL || row->type == OPTION_INTEGER)
        return set_number(ctx, row, value, field);
    if (row->type == OPTION_CHOICE && word_index(row->words, value) < 0)
        return refuse_choice(ctx, row, value);
    if (row->type == OPTION_CHOICE)
        *(int *)field = word_index(row->words, value);
    else
        (void)snprintf(field, row->size, "%s", value);
    return HYBRID_OK;
}

void options_init(struct given_options *options)
{
    memset(options, 0, sizeof *options);
    for (const struct option_row *row = option_rows; row < option_rows + option_count; row++)
        if (row->fallback)
            set_value(NULL, row, row->fallback, &options->values);
}

static hybrid_status refuse_name(struct context *ctx, const char *word)
{
    struct suggestion nearest = {.typed = word + strspn(word, "-")};
    for (int o = 0; o < option_count; o++)
        suggestion_consider(&nearest, option_rows[o].name);
    suggestion_consider(&nearest, "options-file");
    return fail(ctx, HYBRID_BAD_INPUT, "unknown option '%.60s': did you mean --%s?", word, nearest.best);
}

static hybrid_status parse_text(struct context *ctx, struct scanner *scanner, int depth, struct given_options *options);

static hybrid_status parse_file(struct context *ctx, const char *path, int depth, struct given_options *options)
{
    if (depth == MAX_FILE_DEPTH)
        return fail(ctx, HYBRID_BAD_INPUT, "options files are nested more than %d deep", MAX_FILE_DEPTH);
    struct pool scratch = {.ctx = ctx};
    struct scanner scanner = {read_text_file(&scratch, path), 1};
    if (scanner.at && parse_text(ctx, &scanner, depth + 1, options) != HYBRID_OK)
        fail_within(ctx, "%s, line %d", path, scanner.line);
    pool_release(&scratch);
    return ctx->status;
}

static hybrid_status parse_text(struct context *ctx, struct scanner *scanner, int depth, struct given_options *options)
{
    char word[PATH_LENGTH], next[PATH_LENGTH];
    while (more_words(scanner)) {
        TRY(read_word(ctx, scanner, word));
        char *equals = strchr(word, '=');
        if (equals)
            *equals = '\0';
        const int o = strncmp(word, "--", 2) == 0 ? option_find(word + 2) : -1;
        if (o < 0 && !is(word, "--options-file"))
            return refuse_name(ctx, word);
        if (!equals && (!more_words(scanner) || strncmp(scanner->at, "--", 2) == 0))
            return fail(ctx, HYBRID_BAD_INPUT, "%s needs a value", word);
        if (!equals)
            TRY(read_word(ctx, scanner, next));
        const char *value = equals ? equals + 1 : next;
        TRY(o < 0 ? parse_file(ctx, value, depth, options) : set_value(ctx, &option_rows[o], value, &options->values));
        if (o >= 0)
            options->given[o] = true;
    }
    return HYBRID_OK;
}

hybrid_status options_parse(struct context *ctx, const char *text, struct given_options *options)
{
    struct given_options changed = *options;
    TRY(parse_text(ctx, &(struct scanner){text, 1}, 0, &changed));
    *options = changed;
    return HYBRID_OK;
}
