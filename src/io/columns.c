#include "io/columns.h"

#include "io/number.h"

#include <math.h>

static bool has_exponent(const char *number)
{
    const int letter = number[strspn(number, "+-.0123456789")] | 0x20;
    return letter == 'e' || letter == 'd';
}

static bool has_point(const char *number)
{
    return number[strspn(number, "+-0123456789")] == '.';
}

/* A comma separates two numbers only where it cannot be a decimal or thousands mark: 1.5,2.5 or 1, 2 but not 1,5. */
static bool separates(const char *number, const char *end)
{
    if (*end != ',')
        return *end == ';';
    return !is_digit(end[1]) || has_exponent(number) ||
           (has_point(number) && (has_point(end + 1) || has_exponent(end + 1)));
}

static hybrid_status scan_cell(struct scanner *in, double *value)
{
    const bool quoted = *in->at == '"';
    const char *end = parse_real(in->at + quoted, value);
    if (!end || !isfinite(*value) || (quoted && *end != '"'))
        return REFUSE_WORD(in, "a number");
    end += quoted;
    if (separates(in->at, end))
        in->at = end + 1;
    else if (is_blank(*end) || *end == '\n' || *end == '\0')
        in->at = end;
    else
        return scan_real(in, value);
    return HYBRID_OK;
}

/* Spreadsheets write an empty row as separators alone. */
static bool find_row(struct scanner *in)
{
    for (; find_word(in); skip_line(in)) {
        const char *rest = *in->at == ',' || *in->at == ';' ? in->at + strspn(in->at, ",; \t") : in->at;
        if (*rest != '\n' && *rest != '\0')
            return true;
    }
    return false;
}

/* They would pass for comments. */
static hybrid_status refuse_spreadsheet_errors(struct scanner in)
{
    static const char *const errors[] = {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"};
    for (; (in.at = strchr(in.at, '#')) != NULL; skip_line(&in))
        for (int e = 0; e < LENGTH(errors); e++)
            if (strncmp(in.at, errors[e], strlen(errors[e])) == 0)
                return REFUSE(&in, "expected a number, found a spreadsheet's %s", errors[e]);
    return HYBRID_OK;
}

/* No fewer than the numbers that are left: the places where digits follow a separator. */
static int64_t most_numbers(const struct scanner *in)
{
    int64_t count = 1;
#pragma omp simd reduction(+ : count)
    for (const char *at = in->at; at < in->end; at++)
        count += ((at[0] <= ' ') & (at[1] > ' ')) | (at[0] == ',') | (at[0] == ';');
    return count;
}

hybrid_status read_columns(struct pool *pool, struct scanner *in, bool positive, struct columns *columns)
{
    TRY(refuse_spreadsheet_errors(*in));
    *columns = (struct columns){.values = TAKE(pool, most_numbers(in), double)};
    if (!columns->values)
        return HYBRID_NO_MEMORY;
    while (find_row(in)) {
        const char *line = in->at;
        const int64_t first = columns->count;
        do {
            double value = 0;
            TRY(scan_cell(in, &value));
            if (positive && value <= 0)
                return REFUSE(in, "the value %g is not positive", value);
            columns->values[columns->count++] = value;
        } while (!at_line_end(in));
        if (columns->lines++ == 0)
            columns->width = columns->count;
        if (!columns->uneven && columns->count - first != columns->width)
            columns->uneven = line;
    }
    return columns->count > 0 ? HYBRID_OK : REFUSE(in, "the file is empty: it holds no numbers");
}
