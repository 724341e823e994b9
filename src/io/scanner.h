/* Reads words and numbers from decoded text. Failures name the file and the line. */
#ifndef IO_SCANNER_H
#define IO_SCANNER_H

#include "io/text_file.h"

struct scanner {
    struct context *ctx;
    const char *path;
    const char *text, *at, *end; /* *end is a zero byte, and the only one */
};

/* Decodes a loaded file, and turns typographic blanks and minus signs into plain ones. */
hybrid_status scanner_open(struct pool *pool, struct contents *file, struct scanner *in);

/* The same for a file that is yet to be loaded. */
hybrid_status scanner_load(struct pool *pool, const char *path, struct scanner *in);

/* Records HYBRID_BAD_INPUT at the scanner's line. */
void scan_complain(const struct scanner *in, const char *format, ...) PRINTF_LIKE(2);
#define REFUSE(in, ...) (scan_complain(in, __VA_ARGS__), HYBRID_BAD_INPUT)

/* Says why the word at the scanner is not `expected`, such as "a row index". */
void scan_explain(const struct scanner *in, const char *expected);
#define REFUSE_WORD(in, expected) (scan_explain(in, expected), HYBRID_BAD_INPUT)

static inline bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\f' || c == '\v';
}

static inline bool starts_comment(char c)
{
    return c == '%' || c == '#' || c == '!';
}

static inline bool ends_word(char c)
{
    return is_blank(c) || c == '\n' || c == '\0' || starts_comment(c);
}

static inline void skip_blanks(struct scanner *in)
{
    while (is_blank(*in->at))
        in->at++;
}

/* Skips blanks, and tells whether at most a comment is left on the line. */
static inline bool at_line_end(struct scanner *in)
{
    skip_blanks(in);
    return ends_word(*in->at);
}

/* Moves to the start of the next line. */
void skip_line(struct scanner *in);

/* Moves over blanks, comments and empty lines to the next word; false at the end of the file. */
static inline bool find_word(struct scanner *in)
{
    while (at_line_end(in)) {
        if (*in->at == '\0')
            return false;
        skip_line(in);
    }
    return true;
}

/* In any letter case. Unlike strncasecmp, the same in every locale. */
bool starts_with(const char *text, const char *lower_case);

/* Takes the next word of the line if it is `word`, in any letter case. */
bool take_word(struct scanner *in, const char *word);

/* The next word of the line, which must be a finite number. */
hybrid_status scan_real(struct scanner *in, double *value);

/* The same for a whole number, which may be spelt 12.0 or 1.2e+01. */
hybrid_status scan_integer(struct scanner *in, const char *expected, int64_t *value);

#endif
