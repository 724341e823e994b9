#include "api/option_table.h"

#include "base/comm.h"
#include "base/random.h"

#include <stdlib.h>

#define FIELD(field) offsetof(struct settings, field), sizeof(((struct settings *)NULL)->field)
#define CHOICE(field, name, scope, fallback, words, help)                                                              \
    {name, fallback, words, 0, 0, FIELD(field), OPTION_CHOICE, SCOPE_##scope},
#define REAL(field, name, scope, fallback, words, least, greatest, help)                                               \
    {name, fallback, words, least, greatest, FIELD(field), OPTION_REAL, SCOPE_##scope},
#define INTEGER(field, name, scope, fallback, words, least, greatest, help)                                            \
    {name, fallback, words, least, greatest, FIELD(field), OPTION_INTEGER, SCOPE_##scope},
#define PATH(field, name, scope, fallback, help) {name, fallback, "", 0, 0, FIELD(field), OPTION_PATH, SCOPE_##scope},
const struct option_row option_rows[] = {
#include "plan/options.def"
};
#undef CHOICE
#undef REAL
#undef INTEGER
#undef PATH

const int option_count = LENGTH(option_rows);
_Static_assert(LENGTH(option_rows) <= MAX_OPTIONS, "raise MAX_OPTIONS");

const char *options_table_text(void)
{
#define LINE(name, values, fallback, help) name "\t" values "\t" fallback "\t" help "\n"
#define CHOICE(field, name, scope, fallback, words, help) LINE(name, words, fallback, help)
#define REAL(field, name, scope, fallback, words, least, greatest, help) LINE(name, "X|" words, fallback, help)
#define INTEGER(field, name, scope, fallback, words, least, greatest, help) LINE(name, "N|" words, fallback, help)
#define PATH(field, name, scope, fallback, help) LINE(name, "PATH", fallback, help)
    static const char lines[] =
#include "plan/options.def"
        LINE("options-file", "PATH", "", "read more options from this file");
    /* A numeric option without words leaves a bar at the end of its values. */
    static _Thread_local char table[sizeof lines];
    for (size_t from = 0, to = 0; lines[from]; from++)
        if (lines[from] != '|' || lines[from + 1] != '\t')
            table[to++] = lines[from];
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

static const char *value_text(const struct option_row *row, const struct settings *settings, char buffer[VALUE_LENGTH])
{
    const void *field = (const char *)settings + row->offset;
    if (row->type == OPTION_CHOICE || row->type == OPTION_PATH)
        return field;
    const double number = row->type == OPTION_REAL ? *(const double *)field : *(const int *)field;
    if (number < 0)
        word_at(row->words, (int)-number - 1, buffer);
    else
        format_number(number, buffer);
    return buffer;
}

const char *options_value(const struct settings *settings, const char *name, char buffer[VALUE_LENGTH])
{
    const int o = option_find(name);
    return o >= 0 ? value_text(&option_rows[o], settings, buffer) : NULL;
}

static void copy_option(const struct option_row *row, const struct settings *from, struct settings *to)
{
    memcpy((char *)to + row->offset, (const char *)from + row->offset, row->size);
}

void options_override(const struct options *overrides, struct settings *settings)
{
    for (int o = 0; o < option_count; o++)
        if (overrides->given[o])
            copy_option(&option_rows[o], &overrides->values, settings);
}

void options_copy_for_solve(const struct settings *from, struct settings *to)
{
    for (int o = 0; o < option_count; o++)
        if (option_rows[o].scope == SCOPE_SOLVE)
            copy_option(&option_rows[o], from, to);
}

static uint64_t value_hash(const struct option_row *row, const struct settings *settings)
{
    const char *field = (const char *)settings + row->offset;
    const size_t size = row->type == OPTION_CHOICE || row->type == OPTION_PATH ? strlen(field) : row->size;
    uint64_t hash = 0;
    for (size_t b = 0; b < size; b++)
        hash = hash64(hash + (unsigned char)field[b]);
    return hash;
}

bool options_differ_for_setup(const struct settings *a, const struct settings *b)
{
    for (const struct option_row *row = option_rows; row < option_rows + option_count; row++)
        if (row->scope == SCOPE_SETUP && value_hash(row, a) != value_hash(row, b))
            return true;
    return false;
}

hybrid_status options_check_alike(struct context *ctx, const struct settings *settings)
{
    int64_t extremes[MAX_OPTIONS][2];
    for (int o = 0; o < option_count; o++) {
        extremes[o][0] = (int64_t)(value_hash(&option_rows[o], settings) >> 1);
        extremes[o][1] = -extremes[o][0];
    }
    comm_reduce(ctx, extremes, 2 * option_count, MPI_INT64_T, MPI_MAX);
    for (int o = 0; o < option_count; o++) {
        const struct option_row *row = &option_rows[o];
        if (extremes[o][0] == -extremes[o][1] || is(row->name, "threads") || is(row->name, "verbose"))
            continue;
        char buffer[VALUE_LENGTH];
        fail(ctx, HYBRID_BAD_INPUT, "the option --%s differs between ranks (rank %d has '%s'): give all the same",
             row->name, ctx->rank, value_text(row, settings, buffer));
        return agree(ctx);
    }
    return HYBRID_OK;
}

void options_write_json(const struct settings *settings, struct text *json)
{
    for (const struct option_row *row = option_rows; row < option_rows + option_count; row++) {
        char buffer[VALUE_LENGTH];
        const char *value = value_text(row, settings, buffer);
        text_add(json, "%s\"%s\": ", row == option_rows ? "{" : ", ", row->name);
        if (row->type != OPTION_PATH && is(value, "auto"))
            text_add(json, "null");
        else if (value == buffer && value[0] >= '0' && value[0] <= '9')
            text_add(json, "%s", value);
        else
            text_add_json_string(json, value);
    }
    text_add(json, "}");
}
