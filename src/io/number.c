#include "io/number.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* 19 digits fit in 64 bits. No halfway point between two doubles has more than 768 significant digits. */
enum { FAST_DIGITS = 19, DECIDING_DIGITS = 770, FAST_EXPONENT = 128, HUGE_EXPONENT = 1000000000 };

/* 10^k and 10^(16 k - 128), for k from 0 to 15. */
static const long double fine_powers[] = {1e0L, 1e1L, 1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,
                                          1e8L, 1e9L, 1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L};
static const long double coarse_powers[] = {1e-128L, 1e-112L, 1e-96L, 1e-80L, 1e-64L, 1e-48L, 1e-32L, 1e-16L,
                                            1e0L,    1e16L,   1e32L,  1e48L,  1e64L,  1e80L,  1e96L,  1e112L};

/* 10^exponent after three roundings, for -FAST_EXPONENT <= exponent < FAST_EXPONENT. */
static long double power_of_ten(int exponent)
{
    const unsigned shifted = (unsigned)(exponent + FAST_EXPONENT);
    return coarse_powers[shifted / 16] * fine_powers[shifted % 16];
}

/* digits * 10^exponent in extended precision is off by less than 2^-61. If both ends of that interval round to one
 * double, that is the answer. */
static bool convert_quickly(uint64_t digits, int64_t exponent, double *value)
{
    if (LDBL_MANT_DIG < 64 || exponent < -FAST_EXPONENT || exponent >= FAST_EXPONENT)
        return false;
    const long double estimate = (long double)digits * power_of_ten((int)exponent), error = estimate * 0x1p-61L;
    *value = (double)(estimate - error);
    return *value == (double)(estimate + error);
}

/* The digits in [text, end) times 10^exponent, through strtod, which is shown no decimal point for a locale to spoil.
 */
static double convert_exactly(const char *text, const char *end, int64_t exponent)
{
    char plain[DECIDING_DIGITS + NUMBER_LENGTH] = "0";
    int length = 1;
    for (; text < end; text++) {
        if (*text == '.' || (length == 1 && *text == '0'))
            continue;
        if (length <= DECIDING_DIGITS) {
            plain[length++] = *text;
            continue;
        }
        exponent++;
        if (*text != '0')
            plain[length - 1] = '1';
    }
    plain[length++] = 'e';
    *format_integer(exponent, plain + length) = '\0';
    return strtod(plain, NULL);
}

/* Appends to `digits`, which wraps round if there are too many. */
static inline const char *gather_digits(const char *text, uint64_t *digits)
{
    uint64_t sum = *digits;
    for (; is_digit(*text); text++)
        sum = 10 * sum + (uint64_t)(*text - '0');
    *digits = sum;
    return text;
}

static inline int64_t leading_zeros(const char *text)
{
    int64_t count = 0;
    for (; *text == '0' || *text == '.'; text++)
        count += *text == '0';
    return count;
}

/* Fortran drops the letter from an exponent of three digits, so `bare` allows that after a decimal point. */
static inline const char *add_exponent(const char *text, bool bare, int64_t *exponent)
{
    const int letter = *text | 0x20;
    const bool lettered = letter == 'e' || letter == 'd' || letter == 'q';
    const char *at = text + lettered;
    const bool negative = *at == '-';
    at += negative || *at == '+';
    const char *first = at;
    int64_t size = 0;
    for (; is_digit(*at); at++)
        size = size < HUGE_EXPONENT ? 10 * size + (*at - '0') : size;
    if (at == first || (!lettered && (!bare || at - first != 3)))
        return text;
    *exponent += negative ? -size : size;
    return at;
}

const char *parse_real(const char *text, double *value)
{
    const bool negative = *text == '-';
    const char *first = text + (negative || *text == '+');
    uint64_t digits = 0;
    const char *whole_end = gather_digits(first, &digits);
    const bool point = *whole_end == '.';
    const char *digits_end = point ? gather_digits(whole_end + 1, &digits) : whole_end;
    const int64_t count = digits_end - first - point;
    if (count == 0)
        return NULL;
    int64_t exponent = (whole_end - first) - count;
    const char *end = add_exponent(digits_end, point, &exponent);
    const bool fits = count <= FAST_DIGITS || count - leading_zeros(first) <= FAST_DIGITS;
    if (!fits || !convert_quickly(digits, exponent, value))
        *value = convert_exactly(first, digits_end, exponent);
    *value = negative ? -*value : *value;
    return end;
}

const char *parse_integer(const char *text, int64_t *value)
{
    const bool negative = *text == '-';
    text += negative || *text == '+';
    while (text[0] == '0' && is_digit(text[1]))
        text++;
    uint64_t digits = 0;
    const char *end = gather_digits(text, &digits);
    if (end == text || end - text > FAST_DIGITS || digits > INT64_MAX)
        return NULL;
    *value = negative ? -(int64_t)digits : (int64_t)digits;
    return end;
}

char *format_integer(int64_t value, char *text)
{
    char reversed[NUMBER_LENGTH];
    int length = 0;
    for (uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value; rest > 0 || length == 0; rest /= 10)
        reversed[length++] = (char)('0' + rest % 10);
    if (value < 0)
        *text++ = '-';
    while (length > 0)
        *text++ = reversed[--length];
    return text;
}

char *format_real(double value, char *text)
{
    char local[NUMBER_LENGTH];
    (void)snprintf(local, sizeof local, "%.17g", value);
    /* Whatever the locale has put between the whole part and the fraction becomes a point. */
    for (const char *at = local; *at; at++) {
        if (is_digit(*at) || *at == 'e' || *at == '-' || *at == '+' || !isfinite(value))
            *text++ = *at;
        else if (text[-1] != '.')
            *text++ = '.';
    }
    return text;
}
