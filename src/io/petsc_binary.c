/* PETSc's binary format: big-endian objects, each led by its class id. The file states neither the width of its
 * integers nor that of its scalars. The class id shows the first, and the place where the object ends the second. */
#include "io/formats.h"

#include <math.h>

enum { FIRST_CLASS = 1211211, VECTOR_CLASS = 1211214, MATRIX_CLASS = 1211216, LAST_CLASS = 1211299, DENSE = -1 };

struct reader {
    struct pool *pool;
    const struct contents *file;
    int64_t at;
    int integer_size, scalar_size;
};

#define REFUSE_AT(in, format, ...)                                                                                     \
    (fail((in)->pool->ctx, HYBRID_BAD_INPUT, "%s, byte %lld: " format, (in)->file->path, (long long)(in)->at,          \
          __VA_ARGS__),                                                                                                \
     HYBRID_BAD_INPUT)

static inline uint32_t word_at(const struct contents *file, int64_t at)
{
    const unsigned char *bytes = (const unsigned char *)file->data + at;
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

static inline int64_t integer_at(const struct contents *file, int64_t at, int size)
{
    return size == 4 ? (int32_t)word_at(file, at)
                     : (int64_t)((uint64_t)word_at(file, at) << 32 | word_at(file, at + 4));
}

static inline double scalar_at(const struct contents *file, int64_t at, int size)
{
    const union {
        uint32_t bits;
        float value;
    } single = {word_at(file, at)};
    const union {
        int64_t bits;
        double value;
    } wide = {integer_at(file, at, size)};
    return size == 4 ? single.value : wide.value;
}

/* The class of the object that starts here, or 0. */
static int class_at(const struct contents *file, int64_t at, int integer_size)
{
    const int64_t id = at + integer_size <= file->size ? integer_at(file, at, integer_size) : 0;
    return id >= FIRST_CLASS && id <= LAST_CLASS ? (int)id : 0;
}

bool is_petsc(const struct contents *contents)
{
    return class_at(contents, 0, 4) || class_at(contents, 0, 8);
}

static inline int64_t take_integer(struct reader *in)
{
    in->at += in->integer_size;
    return integer_at(in->file, in->at - in->integer_size, in->integer_size);
}

static hybrid_status check_room(const struct reader *in, int64_t count, int size, const char *items)
{
    const long long most = (in->file->size - in->at) / size;
    if (count <= most)
        return HYBRID_OK;
    return REFUSE_AT(in, "the header claims %lld %s, but the file can hold at most %lld: it is cut short or damaged",
                     (long long)count, items, most);
}

static hybrid_status take_size(struct reader *in, const char *what, int least, int32_t *size)
{
    if (in->at + in->integer_size > in->file->size)
        return REFUSE_AT(in, "the file is cut short before the number of %s", what);
    const long long value = take_integer(in);
    if (value < least || value >= INT32_MAX)
        return REFUSE_AT(in, "the header claims %lld %s, outside the limits of 0 and %d", value, what, INT32_MAX - 1);
    *size = (int32_t)value;
    return HYBRID_OK;
}

/* A size is unrelated to the others if it is this far beyond their range; not measured. */
static const double far_below = 1e-4, far_above = 1e4;

/* Doubles cut at half their length end where singles would. Every second "single" is then the low half of a double:
 * zero, or of a size unrelated to the others. */
static bool are_halves_of_doubles(const struct reader *in, int64_t count)
{
    double least = INFINITY, most = 0;
    for (int64_t i = 0; i < count; i += 2) {
        const double size = fabs(scalar_at(in->file, in->at + 4 * i, 4));
        least = size > 0 ? fmin(least, size) : least;
        most = fmax(most, size);
    }
    int64_t strangers = 0;
    for (int64_t i = 1; i < count; i += 2) {
        const double size = fabs(scalar_at(in->file, in->at + 4 * i, 4));
        strangers +=
            word_at(in->file, in->at + 4 * (i - 1)) != 0 && !(size >= far_below * least && size <= far_above * most);
    }
    return 4 * strangers > count;
}

/* The reader stands at the `count` scalars that end the first object. */
static hybrid_status find_scalar_size(struct reader *in, int64_t count)
{
    TRY(check_room(in, count, 4, "values"));
    for (int size = 4; size <= 32 && count > 0; size *= 2) {
        const int64_t end = in->at + count * size;
        if (end == in->file->size ? size == 4 && are_halves_of_doubles(in, count)
                                  : !class_at(in->file, end, in->integer_size))
            continue;
        if (size > 8)
            return REFUSE_AT(in,
                             "the scalars take %d bytes, so they are complex (or quadruple), and only real ones "
                             "are supported",
                             size);
        in->scalar_size = size;
        return HYBRID_OK;
    }
    TRY(check_room(in, count, 8, "values"));
    if (count > 0)
        return REFUSE_AT(in, "%lld values end neither at another object nor at the end of the file: it is damaged",
                         (long long)count);
    return HYBRID_OK;
}

static hybrid_status check_scalars(struct reader *in, int64_t count)
{
    return in->scalar_size ? check_room(in, count, in->scalar_size, "values") : find_scalar_size(in, count);
}

static hybrid_status read_scalars(struct reader *in, struct triplets *entries)
{
    for (int64_t e = 0; e < entries->count; e++, in->at += in->scalar_size) {
        entries->value[e] = scalar_at(in->file, in->at, in->scalar_size);
        if (!isfinite(entries->value[e]))
            return REFUSE_AT(in, "the value in row %d, column %d (from 0) is NaN or infinity", entries->row[e],
                             entries->column[e]);
    }
    return HYBRID_OK;
}

static hybrid_status read_dense(struct reader *in, int32_t rows, int32_t columns, struct triplets *entries)
{
    const int64_t count = (int64_t)rows * columns;
    TRY(check_scalars(in, count));
    TRY(triplets_create(in->pool, count, entries));
    for (int64_t e = 0; e < count; e++)
        triplets_add(entries, (int32_t)(e / columns), (int32_t)(e % columns), 0);
    return read_scalars(in, entries);
}

/* The length of each row, the column indices, and the values. */
static hybrid_status read_sparse(struct reader *in, int32_t count, struct matrix_file *file)
{
    struct triplets *entries = &file->entries;
    TRY(check_room(in, (int64_t)file->rows + count, in->integer_size, "rows and entries"));
    TRY(triplets_create(in->pool, count, entries));
    for (int32_t row = 0; row < file->rows; row++) {
        const long long length = take_integer(in);
        if (length < 0 || length > count - entries->count)
            return REFUSE_AT(in, "row %d (from 0) has length %lld, which the header's %d entries do not allow", row,
                             length, count);
        for (int64_t e = 0; e < length; e++)
            entries->row[entries->count++] = row;
    }
    if (entries->count != count)
        return REFUSE_AT(in, "the header claims %d entries, but the rows have %lld", count, (long long)entries->count);
    for (int32_t e = 0; e < count; e++) {
        const long long column = take_integer(in);
        if (column < 0 || column >= file->columns)
            return REFUSE_AT(in, "column index %lld is out of range 0 to %d", column, file->columns - 1);
        entries->column[e] = (int32_t)column;
    }
    TRY(check_scalars(in, count));
    return read_scalars(in, entries);
}

static hybrid_status read_matrix(struct reader *in, struct matrix_file *file)
{
    int32_t count = 0;
    TRY(take_size(in, "rows", 0, &file->rows));
    TRY(take_size(in, "columns", 0, &file->columns));
    TRY(take_size(in, "entries", DENSE, &count));
    file->dense = count == DENSE;
    return file->dense ? read_dense(in, file->rows, file->columns, &file->entries) : read_sparse(in, count, file);
}

static bool take_class(struct reader *in, int id)
{
    return class_at(in->file, in->at, in->integer_size) == id && take_integer(in);
}

/* A vector next to the matrix, on either side, is its right-hand side if the length fits. */
hybrid_status read_petsc(struct pool *pool, const struct contents *contents, struct matrix_file *file)
{
    struct reader in = {pool, contents, .integer_size = class_at(contents, 0, 4) ? 4 : 8};
    int32_t length = -1;
    bool has_matrix = false;
    file->format = PETSC_FORMAT;
    for (int object = 0; object < 2; object++) {
        if (!has_matrix && take_class(&in, MATRIX_CLASS)) {
            has_matrix = true;
            TRY(read_matrix(&in, file));
        } else if (length < 0 && take_class(&in, VECTOR_CLASS)) {
            TRY(take_size(&in, "values", 0, &length));
            TRY(read_dense(&in, length, 1, &file->rhs));
        }
    }
    if (!has_matrix && length < 0)
        return REFUSE_AT(&in, "the PETSc object of class %d is neither a matrix nor a vector",
                         class_at(contents, 0, in.integer_size));
    if (!has_matrix)
        *file = (struct matrix_file){file->path, file->format, length, 1, .dense = true, .entries = file->rhs};
    file->rhs_count = has_matrix && length == file->rows;
    file->rhs.count *= file->rhs_count;
    return HYBRID_OK;
}
