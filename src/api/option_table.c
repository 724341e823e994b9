#include "api/option_table.h"

#include "base/comm.h"
#include "base/random.h"

#include <stdlib.h>

#define FIELD(member) offsetof(struct options, member), sizeof(((struct options *)NULL)->member)
#define VALUE(constant, word) "|" word
#define CHOICE(member, name, type, help, values) {name, help, NULL, &(values)[1], 0, 0, FIELD(member), OPTION_CHOICE},
#define REAL(member, name, fallback, words, least, greatest, help)                                                     \
    {name, help, fallback, words, least, greatest, FIELD(member), OPTION_REAL},
#define INTEGER(member, name, fallback, words, least, greatest, help)                                                  \
    {name, help, fallback, words, least, greatest, FIELD(member), OPTION_INTEGER},
#define PATH(member, name, fallback, help) {name, help, fallback, "", 0, 0, FIELD(member), OPTION_PATH},
const struct option_row option_rows[] = {
#include "plan/options.def"
};
#undef VALUE
#undef CHOICE
#undef REAL
#undef INTEGER
#undef PATH

const int option_count = LENGTH(option_rows);
_Static_assert(LENGTH(option_rows) <= MAX_OPTIONS, "raise MAX_OPTIONS");
_Static_assert(sizeof(enum method_choice) == sizeof(int), "a choice is read and written as an int");

enum { TABLE_LINE_LENGTH = 256 };

const char *options_table_text(void)
{
    static const char *const placeholders[] = {
        [OPTION_CHOICE] = "", [OPTION_REAL] = "X", [OPTION_INTEGER] = "N", [OPTION_PATH] = "PATH"};
    static _Thread_local char table[(LENGTH(option_rows) + 1) * TABLE_LINE_LENGTH];
    char *end = table;
    for (const struct option_row *row = option_rows; row < option_rows + option_count; row++) {
        char first[VALUE_LENGTH];
        const bool bar = word_at(row->words, 0, first) && row->type != OPTION_CHOICE;
        (void)snprintf(end, TABLE_LINE_LENGTH, "%s\t%s%s%s\t%s\t%s\n", row->name, placeholders[row->type],
                       bar ? "|" : "", row->words, row->fallback ? row->fallback : first, row->help);
        end += strlen(end);
    }
    (void)snprintf(end, TABLE_LINE_LENGTH, "options-file\tPATH\t\tread more options from this file\n");
    return table;
}

int option_find(const char *name)
{
    for (int o = 0; o < option_count; o++)
        if (is(option_rows[o].name, name))
            return o;
    return -1;
}

bool word_at(const char *words, int index, char word[VALUE_LENGTH])
{
    for (; index > 0 && *words; index--) {
        words += strcspn(words, "|");
        words += *words == '|';
    }
    (void)snprintf(word, VALUE_LENGTH, "%.*s", (int)strcspn(words, "|"), words);
    return *words != '\0';
}

static const char *value_text(const struct option_row *row, const struct options *options, char buffer[VALUE_LENGTH])
{
    const void *field = (const char *)options + row->offset;
    if (row->type == OPTION_PATH)
        return field;
    const double number = row->type == OPTION_REAL ? *(const double *)field : *(const int *)field;
    if (row->type == OPTION_CHOICE || number < 0)
        word_at(row->words, (int)(number < 0 ? -number - 1 : number), buffer);
    else
        format_number(number, buffer);
    return buffer;
}

const char *options_value(const struct options *options, const char *name, char buffer[VALUE_LENGTH])
{
    const int o = option_find(name);
    return o >= 0 ? value_text(&option_rows[o], options, buffer) : NULL;
}

static void copy_option(const struct option_row *row, const struct options *from, struct options *to)
{
    memcpy((char *)to + row->offset, (const char *)from + row->offset, row->size);
}

void options_override(const struct given_options *overrides, struct options *options)
{
    for (int o = 0; o < option_count; o++)
        if (overrides->given[o])
            copy_option(&option_rows[o], &overrides->values, options);
}

static uint64_t value_hash(const struct option_row *row, const struct options *options)
{
    const char *field = (const char *)options + row->offset;
    const size_t size = row->type == OPTION_PATH ? strlen(field) : row->size;
    uint64_t hash = 0;
    for (size_t b = 0; b < size; b++)
        hash = hash64(hash + (unsigned char)field[b]);
    return hash;
}

bool options_differ_for_setup(const struct options *a, const struct options *b)
{
    for (const struct option_row *row = option_rows; row < option_rows + option_count; row++)
        if (row->offset >= offsetof(struct options, coupling) && value_hash(row, a) != value_hash(row, b))
            return true;
    return false;
}

hybrid_status options_check_alike(struct context *ctx, const struct options *options)
{
    int64_t extremes[MAX_OPTIONS][2];
    for (int o = 0; o < option_count; o++) {
        extremes[o][0] = (int64_t)(value_hash(&option_rows[o], options) >> 1);
        extremes[o][1] = -extremes[o][0];
    }
    comm_reduce(ctx, extremes, 2 * option_count, MPI_INT64_T, MPI_MAX);
    for (int o = 0; o < option_count; o++) {
        const struct option_row *row = &option_rows[o];
        if (extremes[o][0] == -extremes[o][1] || is(row->name, "threads") || is(row->name, "verbose"))
            continue;
        char buffer[VALUE_LENGTH];
        fail(ctx, HYBRID_BAD_INPUT, "the option --%s differs between ranks (rank %d has '%s'): give all the same",
             row->name, ctx->rank, value_text(row, options, buffer));
        return agree(ctx);
    }
    return HYBRID_OK;
}

void options_write_json(const struct options *options, const struct usage *usage, struct text *json)
{
    for (const struct option_row *row = option_rows; row < option_rows + option_count; row++) {
        char buffer[VALUE_LENGTH];
        const char *value = value_text(row, options, buffer);
        text_add(json, "%s\"%s\": ", row == option_rows ? "{" : ", ", row->name);
        if (!option_was_used(row->name, usage) || (row->type != OPTION_PATH && is(value, "auto")))
            text_add(json, "null");
        else if (row->type != OPTION_CHOICE && value == buffer && value[0] >= '0' && value[0] <= '9')
            text_add(json, "%s", value);
        else
            text_add_json_string(json, value);
    }
    text_add(json, "}");
}
