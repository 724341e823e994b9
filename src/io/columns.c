#include "io/columns.h"

#include "io/header_line.h"
#include "io/number.h"

#include <math.h>

#define DIGITS "0123456789"

/* The commas of one line. Each is read as a separator, and noted if it might lie inside a number instead. */
struct commas {
    const char *decimal, *thousands; /* the first cell that might go on as 1,5 does, and as 1,500.5 does */
    bool decimal_point;              /* some point cannot be a thousands mark, so no comma is a decimal mark */
    bool other_separators;
};

/* The same for the whole file. */
struct doubts {
    const char *first;
    bool settled; /* a line without doubt, or the header, gives the number of columns */
};

/* As 1.500 is, where the comma is the decimal mark. The digits have no sign. */
static bool may_have_thousands_point(const char *digits, const char *end)
{
    const size_t leading = strspn(digits, DIGITS);
    return leading >= 1 && leading <= 3 && *digits != '0' && digits[leading] == '.' &&
           strspn(digits + leading + 1, DIGITS) == 3 && digits + leading + 4 == end;
}

static void note_cell(const char *cell, const char *end, struct commas *commas)
{
    const char *digits = cell + (*cell == '-' || *cell == '+'), *whole_end = digits + strspn(digits, DIGITS);
    const bool grouped = may_have_thousands_point(digits, end);
    commas->decimal_point |= *whole_end == '.' && !grouped;
    if (*end != ',' || !is_digit(end[1]))
        return;
    const size_t following = strspn(end + 1, DIGITS);
    if (!commas->decimal && (whole_end == end || grouped) && end[1 + following] != '.')
        commas->decimal = cell;
    if (!commas->thousands && whole_end == end && end - digits <= 3 && *digits != '0' && following == 3)
        commas->thousands = cell;
}

/* `commas` is NULL for a file that has none. */
static hybrid_status scan_cell(struct scanner *in, struct commas *commas, double *value)
{
    const bool quoted = *in->at == '"';
    const char *end = parse_real(in->at + quoted, value);
    if (!end || !isfinite(*value) || (quoted && *end != '"'))
        return REFUSE_WORD(in, "a number");
    end += quoted;
    if (commas && !quoted)
        note_cell(in->at, end, commas);
    if (*end == ',' || *end == ';')
        in->at = end + 1;
    else if (is_blank(*end) || *end == '\n' || *end == '\0')
        in->at = end;
    else
        return scan_real(in, value);
    if (commas && !at_line_end(in) && (*end != ',' || in->at != end + 1))
        commas->other_separators = true;
    return HYBRID_OK;
}

static hybrid_status refuse_comma(struct scanner *in, const char *cell)
{
    in->at = cell;
    return REFUSE_WORD(in, "a number");
}

static hybrid_status scan_row(struct scanner *in, bool positive, struct doubts *doubts, struct columns *columns)
{
    struct commas commas = {0};
    do {
        double value = 0;
        TRY(scan_cell(in, doubts ? &commas : NULL, &value));
        if (positive && value <= 0 && commas.decimal)
            return refuse_comma(in, commas.decimal);
        if (positive && value <= 0)
            return REFUSE(in, "the value %g is not positive", value);
        columns->values[columns->count++] = value;
    } while (!at_line_end(in));
    const char *doubt = commas.thousands ? commas.thousands : commas.decimal;
    if (doubt && commas.other_separators)
        return refuse_comma(in, doubt);
    if (doubts) {
        doubts->first = doubts->first ? doubts->first : doubt;
        doubts->settled |= !commas.thousands && (!commas.decimal || commas.decimal_point);
    }
    return HYBRID_OK;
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

/* A comma inside a number would leave its line with fewer columns than the line that settles their number. */
static hybrid_status check_layout(struct scanner *in, const struct header_line *header, const struct doubts *doubts,
                                  const struct columns *columns)
{
    if (columns->count == 0)
        return REFUSE(in, header->start ? "no line starts with a number" : "the file is empty: it holds no numbers");
    const bool named = header->bare_commas && header->names == columns->width;
    if (doubts->first && (columns->uneven || !(doubts->settled || named)))
        return refuse_comma(in, doubts->first);
    if (!header_has_row_labels(header, columns->width))
        return HYBRID_OK;
    in->at = header->start;
    return REFUSE(in, "by this header the first column numbers the rows: remove that column");
}

hybrid_status read_columns(struct pool *pool, struct scanner *in, bool positive, struct columns *columns)
{
    TRY(refuse_spreadsheet_errors(*in));
    const struct header_line header = skip_header(in);
    *columns = (struct columns){.header = header.start, .values = TAKE(pool, most_numbers(in), double)};
    if (!columns->values)
        return HYBRID_NO_MEMORY;
    const bool has_commas = strchr(in->at, ',') != NULL;
    struct doubts doubts = {0};
    while (find_row(in)) {
        const char *line = in->at;
        const int64_t first = columns->count;
        TRY(scan_row(in, positive, has_commas ? &doubts : NULL, columns));
        if (columns->lines++ == 0)
            columns->width = columns->count;
        if (!columns->uneven && columns->count - first != columns->width)
            columns->uneven = line;
    }
    return check_layout(in, &header, &doubts, columns);
}
