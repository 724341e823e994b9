/* The Matrix Market exchange format (Boisvert, Pozo and Remington, 1996). */
#include "io/formats.h"

#include <math.h>

struct header {
    bool vector, integer;
    bool over_ids; /* the indices are ids, so the sizes may need 64 bits */
    int64_t rows, columns, count;
};

/* Moves past the word MatrixMarket, which only comments and empty lines may precede. */
static bool find_banner(struct scanner *in)
{
    for (; *in->at; skip_line(in)) {
        const bool comment = at_line_end(in);
        in->at += strspn(in->at, "%");
        if (take_word(in, "matrixmarket"))
            return true;
        if (!comment)
            break;
    }
    return false;
}

bool is_matrix_market(struct scanner in)
{
    return find_banner(&in);
}

static hybrid_status read_banner(struct scanner *in, struct header *header, struct matrix_file *file)
{
    if (!find_banner(in))
        return REFUSE(in, "expected the banner %%%%MatrixMarket");
    header->vector = take_word(in, "vector");
    if (!header->vector && !take_word(in, "matrix"))
        return REFUSE_WORD(in, "\"matrix\" in the banner");
    file->dense = take_word(in, "array");
    if (!file->dense && !take_word(in, "coordinate"))
        return REFUSE_WORD(in, "\"coordinate\" or \"array\" in the banner");
    if (take_word(in, "complex"))
        return REFUSE(in, "the matrix is complex, and only real ones are supported");
    if (take_word(in, "integer") || take_word(in, "unsigned-integer"))
        header->integer = true;
    else if (!file->dense && take_word(in, "pattern"))
        file->pattern = true;
    else if (!take_word(in, "real") && !take_word(in, "double"))
        return REFUSE_WORD(in, "the field in the banner: real, integer or, for coordinates, pattern");
    if (take_word(in, "symmetric") || take_word(in, "hermitian"))
        file->symmetry = STORED_SYMMETRIC;
    else if (take_word(in, "skew-symmetric"))
        file->symmetry = STORED_SKEW;
    else if (!take_word(in, "general"))
        return REFUSE_WORD(in, "the symmetry in the banner: general, symmetric or skew-symmetric");
    skip_line(in);
    return HYBRID_OK;
}

static void keep_comment(struct scanner in, struct matrix_file *file)
{
    in.at += strspn(in.at, " \t\n");
    if (*in.at != '%')
        return;
    in.at += strspn(in.at, "% \t");
    memcpy(file->comment, in.at, MIN(strcspn(in.at, "\n"), sizeof file->comment - 1));
}

static hybrid_status scan_extent(struct scanner *in, const struct header *header, const char *what, int64_t *extent,
                                 int32_t *size)
{
    if (header->over_ids)
        return scan_integer(in, what, extent);
    TRY(scan_size(in, what, size));
    *extent = *size;
    return HYBRID_OK;
}

static hybrid_status read_header(struct scanner *in, struct header *header, struct matrix_file *file)
{
    TRY(read_banner(in, header, file));
    if (header->over_ids && (file->dense || file->symmetry != STORED_WHOLE))
        return REFUSE(in, "expected the banner \"%%%%MatrixMarket matrix coordinate real general\" above this line");
    keep_comment(*in, file);
    find_word(in);
    int32_t entries = 0;
    header->columns = file->columns = 1;
    TRY(scan_extent(in, header, "the number of rows", &header->rows, &file->rows));
    if (!header->vector)
        TRY(scan_extent(in, header, "the number of columns", &header->columns, &file->columns));
    if (!file->dense)
        TRY(scan_size(in, "the number of entries", &entries));
    if (!at_line_end(in))
        return REFUSE_WORD(in, "the end of the line of sizes");
    const int64_t n = file->rows;
    if (file->symmetry != STORED_WHOLE && n != file->columns)
        return REFUSE(in, "a symmetric matrix must be square, not %d by %d", file->rows, file->columns);
    if (!file->dense)
        header->count = entries;
    else if (file->symmetry == STORED_WHOLE)
        header->count = n * file->columns;
    else
        header->count = n * (file->symmetry == STORED_SKEW ? n - 1 : n + 1) / 2;
    const int words = file->dense ? 1 : 3 - header->vector - file->pattern;
    return check_promise(in, header->count, 2 * words, "entries");
}

hybrid_status read_array_header(struct scanner *in, int32_t *rows, int32_t *columns)
{
    struct header header = {0};
    struct matrix_file file = {0};
    TRY(read_header(in, &header, &file));
    if (!file.dense || (file.symmetry != STORED_WHOLE && header.count != 1))
        return REFUSE(in, "expected a general array, as in \"%%%%MatrixMarket matrix array integer general\"");
    *rows = file.rows;
    *columns = file.columns;
    return HYBRID_OK;
}

static inline hybrid_status find_entry(struct scanner *in, const struct header *header, int64_t found)
{
    if (find_word(in))
        return HYBRID_OK;
    return REFUSE(in, "the file ends after %lld of the %lld entries that its header claims: it is cut short",
                  (long long)found, (long long)header->count);
}

static inline hybrid_status scan_value(struct scanner *in, const struct header *header, double *value)
{
    TRY(scan_real(in, value));
    if (header->integer && *value != trunc(*value))
        return REFUSE(in, "the banner says integer, but this value is not a whole number");
    return HYBRID_OK;
}

static inline hybrid_status scan_index(struct scanner *in, const char *kind, int64_t size, int64_t *index)
{
    TRY(scan_integer(in, "an index", index));
    if (*index >= 1 && *index <= size)
        return HYBRID_OK;
    explain_index(in, kind, *index, size);
    return HYBRID_BAD_INPUT;
}

static inline hybrid_status scan_entry(struct scanner *in, const struct header *header, bool pattern, int64_t found,
                                       struct id_entry *entry)
{
    *entry = (struct id_entry){.column = 1, .value = 1};
    TRY(find_entry(in, header, found));
    TRY(scan_index(in, "row", header->rows, &entry->row));
    if (!header->vector)
        TRY(scan_index(in, "column", header->columns, &entry->column));
    if (!pattern)
        TRY(scan_value(in, header, &entry->value));
    if (!at_line_end(in))
        return REFUSE_WORD(in, pattern ? "no value in a pattern" : "the end of the line after one real value");
    return HYBRID_OK;
}

static hybrid_status read_coordinates(struct scanner *in, const struct header *header, struct matrix_file *file)
{
    int side = 0;
    while (file->entries.count < header->count) {
        struct id_entry entry;
        TRY(scan_entry(in, header, file->pattern, file->entries.count, &entry));
        const int32_t row = (int32_t)entry.row - 1, column = (int32_t)entry.column - 1;
        if (file->symmetry != STORED_WHOLE)
            TRY(check_triangle(in, row, column, &side));
        if (file->symmetry == STORED_SKEW && row == column && entry.value != 0)
            return REFUSE(in, "a skew-symmetric matrix has a value on its diagonal");
        triplets_add(&file->entries, row, column, entry.value);
    }
    return HYBRID_OK;
}

static hybrid_status read_array(struct scanner *in, const struct header *header, struct matrix_file *file)
{
    for (int32_t column = 0; file->entries.count < header->count; column++) {
        const int32_t first = file->symmetry == STORED_WHOLE ? 0 : column + (file->symmetry == STORED_SKEW);
        for (int32_t row = first; row < file->rows; row++) {
            double value = 0;
            TRY(find_entry(in, header, file->entries.count));
            TRY(scan_value(in, header, &value));
            if (file->rows > 1 && file->columns > 1 && !at_line_end(in))
                return REFUSE_WORD(in, "one value on a line, since an array goes column by column");
            triplets_add(&file->entries, row, column, value);
        }
    }
    return HYBRID_OK;
}

static hybrid_status check_end(struct scanner *in, const struct header *header)
{
    if (find_word(in))
        return REFUSE(in, "the file holds more than the %lld entries that its header claims", (long long)header->count);
    return HYBRID_OK;
}

hybrid_status read_matrix_market(struct pool *pool, struct scanner *in, struct matrix_file *file)
{
    struct header header = {0};
    file->format = "Matrix Market";
    TRY(read_header(in, &header, file));
    TRY(triplets_create(pool, header.count, &file->entries));
    TRY(file->dense ? read_array(in, &header, file) : read_coordinates(in, &header, file));
    return check_end(in, &header);
}

hybrid_status read_market_over_ids(struct pool *pool, struct scanner *in, struct id_entries *entries)
{
    struct header header = {.over_ids = true};
    struct matrix_file file = {0};
    TRY(read_header(in, &header, &file));
    *entries = (struct id_entries){header.count, TAKE(pool, header.count, struct id_entry)};
    if (!entries->entry)
        return HYBRID_NO_MEMORY;
    for (int64_t e = 0; e < header.count; e++)
        TRY(scan_entry(in, &header, file.pattern, e, &entries->entry[e]));
    return check_end(in, &header);
}
