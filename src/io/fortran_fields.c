#include "io/fortran_fields.h"

#include "io/formats.h"
#include "io/number.h"

#include <math.h>

enum { WIDEST_FIELD = 100, LARGEST_COUNT = 30000, FORMAT_LENGTH = 64, DATA_COLUMNS = 72, CARD_COLUMNS = 80 };

/* The format at the scanner, in lower case, without blanks and brackets. */
static bool take_bracketed(struct scanner *in, char *text)
{
    int depth = 0, length = 0;
    const char *at = in->at;
    if (*at != '(')
        return false;
    do {
        if (*at == '\n' || *at == '\0' || length == FORMAT_LENGTH - 1)
            return false;
        depth += (*at == '(') - (*at == ')');
        if (!is_blank(*at))
            text[length++] = (char)(*at == '(' || *at == ')' ? ',' : *at | 0x20);
        at++;
    } while (depth > 0);
    text[length] = '\0';
    in->at = at;
    return true;
}

/* -1 if there is no number, and LARGEST_COUNT at most. */
static int take_count(const char **text)
{
    int count = is_digit(**text) ? 0 : -1;
    for (; is_digit(**text); ++*text)
        count = MIN(10 * count + (**text - '0'), LARGEST_COUNT);
    return count;
}

/* Takes I8, F7.1, ES25.16E3 and the like. */
static bool take_descriptor(const char **text, struct fortran_format *format)
{
    const char *at = *text;
    if (format->letter || !*at || !strchr("ifedg", *at))
        return false;
    format->letter = (char)(*at == 'd' ? 'e' : *at);
    at += 1 + (at[0] == 'e' && (at[1] == 's' || at[1] == 'n'));
    format->width = take_count(&at);
    at += *at == '.';
    const int decimals = take_count(&at);
    format->decimals = format->letter == 'i' ? 0 : MAX(decimals, 0);
    at += *at == 'e';
    take_count(&at);
    *text = at;
    return format->width > 0 && format->width <= WIDEST_FIELD;
}

/* One repeated descriptor, with any scale factor (kP) and spacing (nX). */
static bool interpret(const char *text, struct fortran_format *format)
{
    *format = (struct fortran_format){.per_line = 1};
    while (*text) {
        const bool negative = *text == '-';
        text += negative || *text == '+';
        const int count = take_count(&text);
        if (*text == 'p' && count >= 0)
            format->scale = negative ? -count : count;
        else if (*text != 'x' && count >= 0)
            format->per_line = MIN(format->per_line * count, LARGEST_COUNT);
        if (*text == 'p' || *text == 'x' || *text == ',')
            text++;
        else if (!take_descriptor(&text, format))
            return false;
    }
    return format->letter && format->per_line > 0;
}

hybrid_status scan_fortran_format(struct scanner *in, const char *expected, struct fortran_format *format)
{
    char text[FORMAT_LENGTH];
    skip_blanks(in);
    const struct scanner start = *in;
    return take_bracketed(in, text) && interpret(text, format) ? HYBRID_OK : REFUSE_WORD(&start, expected);
}

hybrid_status fields_begin(struct fields *fields, struct fortran_format format, int64_t count, const char *items)
{
    *fields = (struct fields){fields->in, format, items, count, .full_width = fields->full_width};
    return check_promise(fields->in, count, 1, items);
}

static bool is_exponent_letter(char c)
{
    return (c | 0x20) == 'e' || (c | 0x20) == 'd';
}

/* Old compilers wrote the exponent D+00 as "D 00", and that blank parts nothing. */
static inline bool parts_words(const char *at)
{
    return is_blank(*at) && !(is_exponent_letter(at[-1]) && is_digit(at[1]));
}

static int64_t count_words(const char *line, const char *end)
{
    int64_t count = 0;
#pragma omp simd reduction(+ : count)
    for (const char *at = line; at < end; at++)
        count += (at[0] > ' ') & (at[1] <= ' ') & ((at[0] | 0x21) != 'e');
    return count;
}

/* What follows the `used` columns is ignored, as in Fortran, if it numbers a full card or is left over in a last one.
 */
static bool is_ignorable(const struct fields *fields, const char *line, int64_t used)
{
    const int64_t length = fields->line_end - line;
    if (fields->left_on_line < fields->format.per_line)
        return length % fields->format.width == 0;
    return length <= CARD_COLUMNS && is_blank(line[used]) && used + (int64_t)strspn(line + used, " ") >= DATA_COLUMNS;
}

static hybrid_status begin_line(struct fields *fields)
{
    struct scanner *in = fields->in;
    const char *line = NULL;
    do {
        skip_line(in);
        line = in->at;
    } while (at_line_end(in) && *in->at);
    if (!*in->at)
        return REFUSE(in, "the file ends after %lld of the %lld %s that its header claims: it is cut short",
                      (long long)fields->taken, (long long)fields->count, fields->items);
    const char *end = strchrnul(line, '\n');
    const bool unterminated = *end == '\0';
    while (is_blank(end[-1]))
        end--;
    const int expected = (int)MIN(fields->format.per_line, fields->count - fields->taken);
    const int64_t full = (int64_t)expected * fields->format.width;
    if (unterminated && fields->full_width && end - line < full)
        return REFUSE(in, "the last line is shorter than its format: the file is cut short");
    in->at = line;
    fields->left_on_line = expected;
    fields->line_end = end;
    fields->full_width = end - line == full;
    fields->by_columns = count_words(line, end) != expected;
    if (fields->by_columns && end - line > full && !is_ignorable(fields, line, full))
        return REFUSE(in, "the line holds more than the %d %s that the header and its format call for", expected,
                      fields->items);
    return HYBRID_OK;
}

/* Leaves the scanner at the next number, which ends at *end. */
static inline hybrid_status find_field(struct fields *fields, const char **end)
{
    struct scanner *in = fields->in;
    if (fields->left_on_line == 0)
        TRY(begin_line(fields));
    fields->left_on_line--;
    fields->taken++;
    if (!fields->by_columns) {
        skip_blanks(in);
        for (*end = in->at; *end < fields->line_end && !parts_words(*end);)
            ++*end;
    } else if (fields->line_end - in->at >= fields->format.width || fields->format.letter == 'g') {
        *end = in->at + MIN(fields->format.width, fields->line_end - in->at);
        while (in->at < *end && is_blank(*in->at))
            in->at++;
    } else {
        *end = in->at;
    }
    if (*end == in->at)
        return REFUSE(in,
                      "number %lld of the %lld %s is missing or out of its columns: the header and the data disagree",
                      (long long)fields->taken, (long long)fields->count, fields->items);
    return *end - in->at <= WIDEST_FIELD ? HYBRID_OK : REFUSE_WORD(in, "a shorter number");
}

hybrid_status next_integer(struct fields *fields, int64_t *value)
{
    struct scanner *in = fields->in;
    const char *end = NULL;
    TRY(find_field(fields, &end));
    char text[WIDEST_FIELD + 1];
    const size_t length = (size_t)(end - in->at);
    memcpy(text, in->at, length);
    text[length] = '\0';
    if (parse_integer(text, value) != text + length)
        return REFUSE_WORD(in, "a whole number in the columns of its format");
    in->at = end;
    return HYBRID_OK;
}

/* Fortran divides a number that has no point by 10^decimals, and one that has no exponent by 10^scale. */
static hybrid_status apply_format(const struct fields *fields, char *text, size_t length, double *value)
{
    const struct fortran_format *format = &fields->format;
    const bool implied_point = format->decimals > 0 && !memchr(text, '.', length);
    if (!implied_point && format->scale == 0)
        return HYBRID_OK;
    size_t mantissa = 1;
    while (is_digit(text[mantissa]) || text[mantissa] == '.')
        mantissa++;
    if (implied_point && (format->letter != 'f' || mantissa < length))
        return REFUSE(fields->in, "%s has no decimal point, which is ambiguous: its format divides it by 1e%d", text,
                      format->decimals);
    if (mantissa < length || format->letter == 'i')
        return HYBRID_OK;
    text[length] = 'e';
    *format_integer(-format->scale - (implied_point ? format->decimals : 0), text + length + 1) = '\0';
    parse_real(text, value);
    return isfinite(*value) ? HYBRID_OK : REFUSE(fields->in, "the format scales this value to infinity");
}

hybrid_status next_real(struct fields *fields, double *value)
{
    struct scanner *in = fields->in;
    const char *end = NULL;
    TRY(find_field(fields, &end));
    char text[WIDEST_FIELD + NUMBER_LENGTH];
    size_t length = (size_t)(end - in->at);
    memcpy(text, in->at, length);
    while (is_blank(text[length - 1]))
        length--;
    text[length] = '\0';
    char *gap = memchr(text, ' ', length);
    if (gap && is_exponent_letter(gap[-1]))
        *gap = '+';
    if (parse_real(text, value) != text + length || !isfinite(*value))
        return REFUSE_WORD(in, "a number");
    if (*value != 0 && in->at + length < end && fields->format.letter != 'g')
        return REFUSE(in, "%s is out of the columns of its format", text);
    if (*value != 0)
        TRY(apply_format(fields, text, length, value));
    in->at = end;
    return HYBRID_OK;
}
