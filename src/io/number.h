/* Numbers to and from decimal text, the same in every locale. */
#ifndef IO_NUMBER_H
#define IO_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

/* Room for any formatted number and one more character. */
enum { NUMBER_LENGTH = 40 };

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Both return the end of the number at `text`, or NULL if there is none. */

/* Correctly rounded, and infinite if too large. Takes Fortran's exponents too: 1.5D3, 1.5Q3 and 1.5-300. */
const char *parse_real(const char *text, double *value);

/* An optional sign and digits, which must fit. */
const char *parse_integer(const char *text, int64_t *value);

/* Both return the end of what they wrote. A real reads back to the same bits. */
char *format_real(double value, char *text);
char *format_integer(int64_t value, char *text);

#endif
