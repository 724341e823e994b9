/* The Harwell-Boeing format (Duff, Grimes and Lewis, 1992) and its successor, Rutherford-Boeing. */
#include "io/formats.h"
#include "io/fortran_fields.h"
#include "io/number.h"

enum { MOST_TITLE_LINES = 8 };

struct header {
    bool elemental;
    char rhs_kind;                                       /* 'f' for full, 'm' for stored like the matrix, or 0 */
    bool more_vectors;                                   /* guesses or solutions follow the right-hand sides */
    int32_t lists, indices, element_values, rhs_indices; /* a list is a column or an element */
    struct fortran_format pointer_format, index_format, value_format, rhs_format;
};

static bool is_one_of(char c, const char *letters)
{
    return c >= 'A' && strchr(letters, c | 0x20);
}

/* Moves to the line of card counts: the one, soon after the title, that comes before a type such as RUA. */
static bool find_counts(struct scanner *in)
{
    for (int line = 0; line < MOST_TITLE_LINES && find_word(in); line++) {
        struct scanner next = *in;
        skip_line(&next);
        if (is_digit(*in->at) && find_word(&next) && is_one_of(next.at[0], "rcipq") && is_one_of(next.at[1], "suhzr") &&
            is_one_of(next.at[2], "ae") && is_blank(next.at[3]))
            return true;
        *in = next;
    }
    return false;
}

bool is_harwell_boeing(struct scanner in)
{
    return find_counts(&in);
}

static void next_line(struct scanner *in)
{
    skip_line(in);
    find_word(in);
}

static hybrid_status read_type(struct scanner *in, struct header *header, struct matrix_file *file)
{
    const char *type = in->at;
    if (is_one_of(type[0], "c"))
        return REFUSE(in, "the matrix is complex, and only real ones are supported");
    file->pattern = is_one_of(type[0], "pq");
    file->symmetry = is_one_of(type[1], "sh") ? STORED_SYMMETRIC : is_one_of(type[1], "z") ? STORED_SKEW : STORED_WHOLE;
    header->elemental = is_one_of(type[2], "e");
    if (header->elemental && is_one_of(type[1], "r"))
        return REFUSE(in, "rectangular element matrices are not supported: assemble them first");
    in->at += 3;
    TRY(scan_size(in, "the number of rows", &file->rows));
    TRY(scan_size(in, header->elemental ? "the number of elements" : "the number of columns", &header->lists));
    TRY(scan_size(in, "the number of indices", &header->indices));
    if (!at_line_end(in))
        TRY(scan_size(in, "the number of element values", &header->element_values));
    file->columns = header->elemental ? file->rows : header->lists;
    if (file->symmetry != STORED_WHOLE && file->rows != file->columns)
        return REFUSE(in, "a symmetric matrix must be square, not %d by %d", file->rows, file->columns);
    return check_promise(in, (int64_t)header->lists + header->indices, 1, "pointers and indices");
}

static hybrid_status read_rhs_line(struct scanner *in, struct header *header, struct matrix_file *file)
{
    if (!is_one_of(*in->at, "fm"))
        return REFUSE_WORD(in, "the kind of the right-hand sides, F or M");
    header->rhs_kind = (char)(*in->at | 0x20);
    for (in->at++; is_blank(*in->at) || *in->at >= 'A'; in->at++)
        header->more_vectors |= is_one_of(*in->at, "gx");
    TRY(scan_size(in, "the number of right-hand sides", &file->rhs_count));
    return at_line_end(in) ? HYBRID_OK : scan_size(in, "the number of right-hand side indices", &header->rhs_indices);
}

/* Of the counts of cards only the fifth matters: it tells whether there are right-hand sides. */
static hybrid_status read_header(struct scanner *in, struct header *header, struct matrix_file *file)
{
    int64_t cards[5] = {0};
    find_counts(in);
    for (int c = 0; c < LENGTH(cards) && !at_line_end(in); c++)
        TRY(scan_integer(in, "a count of lines", &cards[c]));
    next_line(in);
    TRY(read_type(in, header, file));
    next_line(in);
    TRY(scan_fortran_format(in, "the format of the pointers, such as (16I5)", &header->pointer_format));
    TRY(scan_fortran_format(in, "the format of the indices, such as (16I5)", &header->index_format));
    if (!file->pattern)
        TRY(scan_fortran_format(in, "the format of the values, such as (4E20.12)", &header->value_format));
    if (cards[4] <= 0)
        return HYBRID_OK;
    do
        TRY(scan_fortran_format(in, "the format of the right-hand sides, such as (4E20.12)", &header->rhs_format));
    while (file->pattern && !at_line_end(in));
    next_line(in);
    return read_rhs_line(in, header, file);
}

static hybrid_status read_pointers(struct pool *pool, struct fields *fields, const struct header *header, int32_t lists,
                                   int32_t indices, int32_t **start)
{
    TRY(fields_begin(fields, header->pointer_format, (int64_t)lists + 1, "pointers"));
    *start = TAKE(pool, fields->count, int32_t);
    if (!*start)
        return HYBRID_NO_MEMORY;
    for (int64_t j = 0, previous = 1; j <= lists; j++) {
        int64_t pointer = 0;
        TRY(next_integer(fields, &pointer));
        if (j == 0 && pointer != 1)
            return REFUSE(fields->in, "the first pointer is %lld, but this format counts from 1", (long long)pointer);
        if (pointer < previous)
            return REFUSE(fields->in, "the pointers decrease, from %lld to %lld", (long long)previous,
                          (long long)pointer);
        if (pointer - 1 > indices || (j == lists && pointer - 1 != indices))
            return REFUSE(fields->in, "the header claims %d indices, but pointer %lld of %d is %lld: the two disagree",
                          indices, (long long)j + 1, lists + 1, (long long)pointer);
        (*start)[j] = (int32_t)pointer - 1;
        previous = pointer;
    }
    return HYBRID_OK;
}

static inline hybrid_status next_index(struct fields *fields, int32_t rows, int32_t *index)
{
    int64_t value = 0;
    TRY(next_integer(fields, &value));
    if (value < 1 || value > rows) {
        explain_index(fields->in, "row", value, rows);
        return HYBRID_BAD_INPUT;
    }
    *index = (int32_t)value - 1;
    return HYBRID_OK;
}

/* The pointers and row indices of compressed columns, as entries of value 1. */
static hybrid_status read_pattern(struct pool *pool, struct fields *fields, const struct header *header, int32_t rows,
                                  int32_t columns, int32_t count, bool triangle, struct triplets *entries)
{
    int32_t *start = NULL;
    int side = 0;
    TRY(read_pointers(pool, fields, header, columns, count, &start));
    TRY(fields_begin(fields, header->index_format, count, "indices"));
    TRY(triplets_create(pool, count, entries));
    for (int32_t column = 0; column < columns; column++) {
        while (entries->count < start[column + 1]) {
            int32_t row = 0;
            TRY(next_index(fields, rows, &row));
            if (triangle)
                TRY(check_triangle(fields->in, row, column, &side));
            triplets_add(entries, row, column, 1);
        }
    }
    return HYBRID_OK;
}

static hybrid_status read_values(struct fields *fields, struct fortran_format format, bool skew,
                                 struct triplets *entries)
{
    TRY(fields_begin(fields, format, entries->count, "values"));
    for (int64_t e = 0; e < entries->count; e++) {
        TRY(next_real(fields, &entries->value[e]));
        if (skew && entries->row[e] == entries->column[e] && entries->value[e] != 0)
            return REFUSE(fields->in, "a skew-symmetric matrix has a value on its diagonal");
    }
    return HYBRID_OK;
}

/* The file has each matrix by columns, and only its lower part if it is symmetric or skew. */
static hybrid_status read_element(struct fields *fields, enum symmetry symmetry, int64_t size, double *matrix)
{
    for (int64_t j = 0; j < size; j++) {
        for (int64_t i = symmetry == STORED_WHOLE ? 0 : j + (symmetry == STORED_SKEW); i < size; i++) {
            double *value = &matrix[symmetry == STORED_SYMMETRIC ? i * (i + 1) / 2 + j : i * size + j];
            TRY(next_real(fields, value));
            if (symmetry == STORED_SKEW)
                matrix[j * size + i] = -*value;
        }
    }
    return HYBRID_OK;
}

static hybrid_status read_element_values(struct pool *pool, struct fields *fields, const struct header *header,
                                         struct matrix_file *file)
{
    struct elements *elements = &file->elements;
    int64_t room = 0;
    for (int32_t e = 0; e < elements->count; e++)
        room += element_values(elements, e);
    const int64_t stored = file->symmetry == STORED_SKEW ? (room - header->indices) / 2 : room;
    if (stored != header->element_values)
        return REFUSE(fields->in, "the header claims %d element values, but the elements have %lld",
                      header->element_values, (long long)stored);
    TRY(fields_begin(fields, header->value_format, stored, "values"));
    double *matrix = elements->value = ZEROS(pool, room, double);
    if (!matrix)
        return HYBRID_NO_MEMORY;
    for (int32_t e = 0; e < elements->count; matrix += element_values(elements, e++))
        TRY(read_element(fields, file->symmetry, elements->start[e + 1] - elements->start[e], matrix));
    return HYBRID_OK;
}

static hybrid_status read_elements(struct pool *pool, struct fields *fields, const struct header *header,
                                   struct matrix_file *file)
{
    struct elements *elements = &file->elements;
    *elements = (struct elements){.count = header->lists, .lower = file->symmetry == STORED_SYMMETRIC};
    TRY(read_pointers(pool, fields, header, header->lists, header->indices, &elements->start));
    TRY(fields_begin(fields, header->index_format, header->indices, "indices"));
    elements->unknown = TAKE(pool, header->indices, int32_t);
    if (!elements->unknown)
        return HYBRID_NO_MEMORY;
    for (int32_t i = 0; i < header->indices; i++)
        TRY(next_index(fields, file->rows, &elements->unknown[i]));
    if (!file->pattern)
        TRY(read_element_values(pool, fields, header, file));
    if (file->symmetry == STORED_SKEW)
        file->symmetry = STORED_WHOLE;
    return HYBRID_OK;
}

/* Full vectors, sparse ones, or with an elemental matrix a vector for each element. */
static hybrid_status read_rhs(struct pool *pool, struct fields *fields, const struct header *header,
                              struct matrix_file *file)
{
    const bool full = header->rhs_kind == 'f';
    if (!full && !header->elemental) {
        TRY(read_pattern(pool, fields, header, file->rows, file->rhs_count, header->rhs_indices, false, &file->rhs));
    } else {
        const int64_t length = full ? file->rows : header->indices, count = length * file->rhs_count;
        TRY(check_promise(fields->in, count, 1, "right-hand side values"));
        TRY(triplets_create(pool, count, &file->rhs));
        for (int64_t e = 0; e < count; e++)
            triplets_add(&file->rhs, full ? (int32_t)(e % length) : file->elements.unknown[e % length],
                         (int32_t)(e / length), 0);
    }
    return read_values(fields, header->rhs_format, false, &file->rhs);
}

hybrid_status read_harwell_boeing(struct pool *pool, struct scanner *in, struct matrix_file *file)
{
    struct header header = {0};
    struct fields fields = {.in = in};
    file->format = "Harwell-Boeing or Rutherford-Boeing";
    TRY(read_header(in, &header, file));
    if (header.elemental) {
        TRY(read_elements(pool, &fields, &header, file));
    } else {
        TRY(read_pattern(pool, &fields, &header, file->rows, file->columns, header.indices,
                         file->symmetry != STORED_WHOLE, &file->entries));
        if (!file->pattern)
            TRY(read_values(&fields, header.value_format, file->symmetry == STORED_SKEW, &file->entries));
    }
    if (file->rhs_count > 0)
        TRY(read_rhs(pool, &fields, &header, file));
    skip_line(in);
    if (!header.more_vectors && find_word(in))
        return REFUSE(in, "the file holds more data than its header claims");
    return HYBRID_OK;
}
