#include "io/scanner.h"

#include "io/number.h"

#include <math.h>
#include <stdarg.h>

enum { SHOWN_LENGTH = 40 };

/* What word processors and web pages put in place of ASCII. */
static void plain_characters(struct contents *file)
{
    static const char *const changes[][2] = {{"\xc2\xa0", " "},     {"\xe2\x80\xaf", " "}, {"\xe2\x80\x89", " "},
                                             {"\xe2\x88\x92", "-"}, {"\xe2\x80\x8b", ""},  {"\xef\xbb\xbf", ""}};
    const size_t size = (size_t)file->size;
    if (!memchr(file->data, 0xc2, size) && !memchr(file->data, 0xe2, size) && !memchr(file->data, 0xef, size))
        return;
    char *to = file->data;
    for (const char *from = file->data; *from;) {
        int c = (unsigned char)*from < 0x80 ? LENGTH(changes) : 0;
        while (c < LENGTH(changes) && strncmp(from, changes[c][0], strlen(changes[c][0])) != 0)
            c++;
        if (c == LENGTH(changes)) {
            *to++ = *from++;
            continue;
        }
        from += strlen(changes[c][0]);
        if (changes[c][1][0])
            *to++ = changes[c][1][0];
    }
    *to = '\0';
    file->size = to - file->data;
}

hybrid_status scanner_open(struct pool *pool, struct contents *file, struct scanner *in)
{
    TRY(decode_text(pool, file));
    plain_characters(file);
    *in = (struct scanner){pool->ctx, file->path, file->data, file->data, file->data + file->size};
    return HYBRID_OK;
}

hybrid_status scanner_load(struct pool *pool, const char *path, struct scanner *in)
{
    struct contents file;
    TRY(load_file(pool, path, &file));
    return scanner_open(pool, &file, in);
}

void scan_complain(const struct scanner *in, const char *format, ...)
{
    char cause[MESSAGE_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    const char *position = in->at == in->end && in->at > in->text ? in->at - 1 : in->at;
    fail(in->ctx, HYBRID_BAD_INPUT, "%s, line %lld: %s", in->path, line_number(in->text, position), cause);
}

bool starts_with(const char *text, const char *lower_case)
{
    for (; *lower_case; text++, lower_case++)
        if ((*text >= 'A' && *text <= 'Z' ? *text + ('a' - 'A') : *text) != *lower_case)
            return false;
    return true;
}

static const char *likely_cause(const char *word)
{
    double value = 0;
    word += *word == '"';
    const char *rest = parse_real(word, &value), *name = word + (*word == '-' || *word == '+');
    if (starts_with(name, "nan") || starts_with(name, "inf") || starts_with(name, "1.#"))
        return ": NaN and infinity are not allowed";
    if (!isfinite(value))
        return ", which overflows double precision to infinity";
    if ((rest && *rest == ',') || (name[0] == ',' && is_digit(name[1]) && !strchr(name, '.')))
        return ": a comma is ambiguous, so write decimals with a point and separate numbers by blanks";
    if ((*word == '(' && word[strcspn(word, ",)")] == ',') ||
        (rest && (*rest == 'i' || *rest == 'j' || *rest == '+' || *rest == '-') &&
         strchr("ij", word[strlen(word) - 1])))
        return ": complex numbers are not supported";
    return "";
}

void scan_explain(const struct scanner *in, const char *expected)
{
    char word[SHOWN_LENGTH + 1] = "";
    for (int i = 0; i < SHOWN_LENGTH && in->at[i] && in->at[i] != '\n' && !is_blank(in->at[i]); i++)
        word[i] = (char)(in->at[i] > ' ' && in->at[i] < 0x7f ? in->at[i] : '?');
    if (ends_word(*in->at))
        scan_complain(in, "expected %s, but the %s", expected, *in->at ? "line ends" : "file ends: it is cut short");
    else
        scan_complain(in, "expected %s, found \"%s\"%s", expected, word, likely_cause(word));
}

void skip_line(struct scanner *in)
{
    if (*in->at != '\n')
        in->at = strchrnul(in->at, '\n');
    in->at += *in->at == '\n';
}

bool take_word(struct scanner *in, const char *word)
{
    skip_blanks(in);
    if (!starts_with(in->at, word) || !ends_word(in->at[strlen(word)]))
        return false;
    in->at += strlen(word);
    return true;
}

/* A # that touches the digits is no comment: Windows prints NaN as 1.#QNAN. */
static bool ends_number(const char *end)
{
    return end && ends_word(*end) && *end != '#' && *end != '%';
}

hybrid_status scan_real(struct scanner *in, double *value)
{
    skip_blanks(in);
    const char *end = parse_real(in->at, value);
    if (!ends_number(end) || !isfinite(*value))
        return REFUSE_WORD(in, "a number");
    in->at = end;
    return HYBRID_OK;
}

hybrid_status scan_integer(struct scanner *in, const char *expected, int64_t *value)
{
    skip_blanks(in);
    const char *end = parse_integer(in->at, value);
    if (!ends_number(end)) {
        double real = 0;
        end = parse_real(in->at, &real);
        if (!ends_number(end) || real != trunc(real))
            return REFUSE_WORD(in, expected);
        if (fabs(real) >= 0x1p53)
            return REFUSE(in, "%.*s is too large for %s", (int)MIN(end - in->at, SHOWN_LENGTH), in->at, expected);
        *value = (int64_t)real;
    }
    in->at = end;
    return HYBRID_OK;
}
