#include "io/text_file.h"

/* Bytes in a code unit, and their order. */
struct encoding {
    int width;
    bool big_endian;
};

long long line_number(const char *text, const char *position)
{
    long long line = 1;
    for (; text < position; text++)
        line += *text == '\n';
    return line;
}

static uint32_t code_unit(const char *bytes, struct encoding encoding)
{
    uint32_t unit = 0;
    for (int i = 0; i < encoding.width; i++)
        unit = unit << 8 | (unsigned char)bytes[encoding.big_endian ? i : encoding.width - 1 - i];
    return unit;
}

/* UTF-32 or UTF-16 if the file starts, read that way, with a byte-order mark or an ASCII character. */
static struct encoding find_encoding(const struct contents *file)
{
    static const struct encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (int e = 0; e < LENGTH(wide); e++) {
        const uint32_t first = file->size >= wide[e].width ? code_unit(file->data, wide[e]) : 0;
        if (first == 0xfeff || (first >= '\t' && first < 0x7f))
            return wide[e];
    }
    return (struct encoding){1, false};
}

static char *put_utf8(uint32_t code, char *text)
{
    static const unsigned char lead[] = {0, 0xc0, 0xe0, 0xf0};
    const int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *text++ = (char)(lead[following] | code >> (6 * following));
    for (int i = following - 1; i >= 0; i--)
        *text++ = (char)(0x80 | (code >> (6 * i) & 0x3f));
    return text;
}

static hybrid_status convert_to_utf8(struct pool *pool, struct encoding encoding, struct contents *file)
{
    char *text = TAKE(pool, file->size / 2 * 3 + 1, char), *end = text;
    if (!text)
        return HYBRID_NO_MEMORY;
    int64_t at = 0;
    for (; at + encoding.width <= file->size; at += encoding.width) {
        uint32_t code = code_unit(file->data + at, encoding);
        if (encoding.width == 2 && code >> 10 == 0xd800 >> 10 && at + 4 <= file->size) {
            const uint32_t low = code_unit(file->data + at + 2, encoding);
            if (low >> 10 == 0xdc00 >> 10) {
                code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
                at += 2;
            }
        }
        end = put_utf8(code > 0x10ffff ? 0xfffd : code, end);
    }
    if (at < file->size)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "%s, line %lld: the file is cut short inside a UTF-%d character",
                    file->path, line_number(text, end), 8 * encoding.width);
    file->data = text;
    file->size = end - text;
    *end = '\0';
    return HYBRID_OK;
}

/* CR, CR LF and the CR CR LF of a double conversion all become LF. */
static void unify_line_ends(struct contents *file)
{
    char *to = file->data;
    const char *from = file->data, *end = file->data + file->size;
    for (const char *stop; (stop = memchr(from, '\r', (size_t)(end - from))) != NULL;) {
        to = (char *)memmove(to, from, (size_t)(stop - from)) + (stop - from);
        from = stop + 1 + (stop[1] == '\r' && stop[2] == '\n');
        if (*from != '\n')
            *to++ = '\n';
    }
    if (to != from)
        memmove(to, from, (size_t)(end - from) + 1);
    file->size -= from - to;
}

hybrid_status decode_text(struct pool *pool, struct contents *file)
{
    const struct encoding encoding = find_encoding(file);
    if (encoding.width > 1)
        TRY(convert_to_utf8(pool, encoding, file));
    while (strncmp(file->data, "\xef\xbb\xbf", 3) == 0) {
        file->data += 3;
        file->size -= 3;
    }
    if (file->size > 0 && file->data[file->size - 1] == '\x1a') /* the end-of-file mark of DOS */
        file->data[--file->size] = '\0';
    unify_line_ends(file);
    const char *zero = memchr(file->data, 0, (size_t)file->size);
    if (zero)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "%s, line %lld: a zero byte: the file is damaged, or is not text",
                    file->path, line_number(file->data, zero));
    return HYBRID_OK;
}

char *read_text_file(struct pool *pool, const char *path)
{
    struct contents file;
    return load_file(pool, path, &file) == HYBRID_OK && decode_text(pool, &file) == HYBRID_OK ? file.data : NULL;
}
