/* Text that grows, and JSON values written into it. */
#ifndef BASE_TEXT_H
#define BASE_TEXT_H

#include "base/pool.h"

/* Starts as (struct text){.pool = pool}. After a failed allocation it stays as it was, and the context has failed. */
struct text {
    struct pool *pool;
    char *data; /* NULL until something is added */
    int64_t length, capacity;
};

void text_add(struct text *text, const char *format, ...) PRINTF_LIKE(2);

/* Quoted and escaped; bytes that are not UTF-8 become U+FFFD. */
void text_add_json_string(struct text *text, const char *string);

enum { DIGITS_LENGTH = 32 };

/* The shortest digits that read back exactly. */
void format_number(double value, char digits[DIGITS_LENGTH]);

/* null if not finite */
void text_add_json_number(struct text *text, double value);

#endif
