#include "base/text.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

void text_add(struct text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *data = pool_grow(text->pool, text->data, &text->capacity, text->length + length + 1, 1);
    if (!data)
        return;
    text->data = data;
    va_start(arguments, format);
    text->length += vsnprintf(data + text->length, (size_t)length + 1, format, arguments);
    va_end(arguments);
}

/* The bytes of the UTF-8 character at s, or 0 if there is none (RFC 3629, section 4). */
static int character_length(const unsigned char *s)
{
    if (s[0] < 0x80)
        return 1;
    if (s[0] < 0xc2 || s[0] > 0xf4)
        return 0;
    const int length = 2 + (s[0] >= 0xe0) + (s[0] >= 0xf0);
    for (int i = 1; i < length; i++)
        if ((s[i] & 0xc0) != 0x80)
            return 0;
    const bool overlong = (s[0] == 0xe0 && s[1] < 0xa0) || (s[0] == 0xf0 && s[1] < 0x90);
    const bool unassigned = (s[0] == 0xed && s[1] > 0x9f) || (s[0] == 0xf4 && s[1] > 0x8f);
    return overlong || unassigned ? 0 : length;
}

void text_add_json_string(struct text *text, const char *string)
{
    text_add(text, "\"");
    for (const unsigned char *s = (const unsigned char *)string; *s;) {
        const int length = character_length(s);
        if (length == 0)
            text_add(text, "\\ufffd");
        else if (*s < 0x20)
            text_add(text, "\\u%04x", *s);
        else
            text_add(text, "%s%.*s", *s == '"' || *s == '\\' ? "\\" : "", length, (const char *)s);
        s += MAX(length, 1);
    }
    text_add(text, "\"");
}

void format_number(double value, char digits[DIGITS_LENGTH])
{
    for (int precision = 15; precision <= 17; precision++) {
        (void)snprintf(digits, DIGITS_LENGTH, "%.*g", precision, value);
        if (strtod(digits, NULL) == value)
            return;
    }
}

void text_add_json_number(struct text *text, double value)
{
    char digits[DIGITS_LENGTH] = "null";
    if (isfinite(value))
        format_number(value, digits);
    text_add(text, "%s", digits);
}
