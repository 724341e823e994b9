#include "io/header_line.h"

#include "io/number.h"

static bool ends_line(char c)
{
    return c == '\n' || c == '\0';
}

/* Spreadsheets write an empty row as separators alone. */
bool find_row(struct scanner *in)
{
    for (; find_word(in); skip_line(in)) {
        const char *rest = *in->at == ',' || *in->at == ';' ? in->at + strspn(in->at, ",; \t") : in->at;
        if (!ends_line(*rest))
            return true;
    }
    return false;
}

static bool ends_field(char c)
{
    return c == ',' || c == ';' || c == '"' || ends_word(c);
}

static bool is_one_of(const char *field, int count, const char *const *words)
{
    field += *field == '"';
    for (int w = 0; w < count; w++)
        if (starts_with(field, words[w]) && ends_field(field[strlen(words[w])]))
            return true;
    return false;
}

/* A number, a damaged one, or a word that programs write in place of one. */
static bool starts_like_value(const char *line)
{
    static const char *const missing[] = {"nan", "inf", "infinity", "na", "n/a", "null", "none"};
    line += strspn(line, "\",;+-.( \t");
    return is_digit(*line) || is_one_of(line, LENGTH(missing), missing);
}

static struct header_line describe(const char *line)
{
    int64_t commas = 0, others = 0, blanks = 0, spaced_commas = 0;
    bool quoted = false;
    for (const char *at = line; !ends_line(*at); at++) {
        quoted = quoted != (*at == '"');
        if (quoted || ends_line(at[1 + strspn(at + 1, " \t")]))
            continue;
        commas += *at == ',';
        spaced_commas += *at == ',' && is_blank(at[1]);
        others += *at == ';' || *at == '\t';
        blanks += *at == ' ' && at[1] != ' ';
    }
    const int64_t separators = others > 0 ? others : commas > 0 ? commas : blanks;
    return (struct header_line){line, 1 + separators, commas > 0 && others + spaced_commas == 0};
}

struct header_line skip_header(struct scanner *in)
{
    struct header_line header = {0};
    for (; find_row(in) && !starts_like_value(in->at); skip_line(in))
        header = describe(in->at);
    return header;
}

/* pandas leaves the name of that column empty, and R leaves it out. */
bool header_has_row_labels(const struct header_line *header, int64_t width)
{
    static const char *const labels[] = {"", "id", "index", "row", "node", "dof", "unknown"};
    if (!header->start || width == 1)
        return false;
    return header->names == width ? is_one_of(header->start, LENGTH(labels), labels)
                                  : header->names == width - 1 && *header->start == '"';
}

const char *header_find(const char *line, const char *name)
{
    for (const char *at = line; !ends_line(*at); at++)
        if ((at == line || ends_field(at[-1])) && is_one_of(at, 1, &name))
            return at;
    return NULL;
}
