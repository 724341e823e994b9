/* Decimal conversion against the C library's, which rounds correctly. */
#include "base/random.h"
#include "io/number.h"
#include "support/check.h"

#include <locale.h>
#include <math.h>
#include <stdlib.h>

static void check_reads_as(const char *text, double expected)
{
    double value = NAN;
    test_note("%.200s", text);
    CHECK(parse_real(text, &value) == text + strlen(text));
    CHECK(value == expected && !signbit(value) == !signbit(expected));
}

static double random_double(uint64_t key, int exponents)
{
    return ldexp(random_signed(key), (int)(hash64(~key) % (uint64_t)(2 * exponents)) - exponents);
}

static void agrees_with_strtod(void)
{
    char text[400];
    for (uint64_t key = 0; key < 100000; key++) {
        const double value = random_double(key, key % 8 ? 200 : 1024);
        snprintf(text, sizeof text, key % 3 ? "%.*e" : "%.*f", (int)(key % 23), value);
        check_reads_as(text, strtod(text, NULL));
    }
}

/* Halfway between two doubles, to 19 digits and exactly, and past it by a digit far beyond those that are kept. */
static void rounds_halfway_cases(void)
{
    char text[1200];
    for (uint64_t key = 0; key < 5000; key++) {
        const double low = random_double(key, key % 4 ? 100 : 1024);
        const long double middle = ((long double)low + nextafter(low, INFINITY)) / 2;
        snprintf(text, sizeof text, "%.18Le", middle);
        check_reads_as(text, strtod(text, NULL));
        snprintf(text, sizeof text, "%.1000Le", middle);
        check_reads_as(text, strtod(text, NULL));
        strchr(text, 'e')[-1] = '1';
        check_reads_as(text, strtod(text, NULL));
    }
}

static void takes_every_spelling(void)
{
    check_reads_as("1.5D3", 1500);
    check_reads_as("+.5d-01", 0.05);
    check_reads_as("12.", 12);
    check_reads_as("-0.0", -0.0);
    check_reads_as("0.25-100", 0.25e-100);
    check_reads_as("1Q2", 100);
    check_reads_as("0000000000000000000000001.5", 1.5);
    check_reads_as("9007199254740993", 9007199254740992.0);
    check_reads_as("4.9e-324", 0x1p-1074);
    check_reads_as("1e-99999999999999999999", 0);
    check_reads_as("1e99999999999999999999", INFINITY);
    double value = 0;
    CHECK(!parse_real(".", &value) && !parse_real("-e5", &value) && !parse_real("nan", &value));
    CHECK(is(parse_real("1e+", &value), "e+") && is(parse_real("1.5-2", &value), "-2"));
}

static void integers_must_fit(void)
{
    int64_t value = 0;
    CHECK(parse_integer("+0009223372036854775807", &value) && value == INT64_MAX);
    CHECK(parse_integer("-12", &value) && value == -12);
    CHECK(!parse_integer("9223372036854775808", &value) && !parse_integer("18446744073709551617", &value));
}

/* Under a decimal comma too, where the machine has such a locale. */
static void writes_what_reads_back(void)
{
    (void)setlocale(LC_NUMERIC, "de_DE.UTF-8");
    char text[NUMBER_LENGTH];
    for (uint64_t key = 0; key < 20000; key++) {
        const double value = random_double(key, 1024);
        *format_real(value, text) = '\0';
        check_reads_as(text, value);
    }
    (void)setlocale(LC_NUMERIC, "C");
}

TEST_MAIN(agrees_with_strtod, rounds_halfway_cases, takes_every_spelling, integers_must_fit, writes_what_reads_back)
