/* Recognises a file's format and hands it to the reader. */
#include "io/columns.h"
#include "io/formats.h"
#include "io/header_line.h"

/* Plain columns are allowed, and read into `plain`, if that is not NULL; the file then gets no format. */
static hybrid_status read_any(struct pool *pool, struct pool *scratch, const char *path, struct matrix_file *file,
                              struct scanner *in, struct columns *plain)
{
    struct contents contents;
    *file = (struct matrix_file){.path = path};
    TRY(load_file(scratch, path, &contents));
    if (is_petsc(&contents))
        return read_petsc(pool, &contents, file);
    TRY(scanner_open(scratch, &contents, in));
    if (is_matrix_market(*in))
        return read_matrix_market(pool, in, file);
    if (is_harwell_boeing(*in))
        return read_harwell_boeing(pool, in, file);
    if (plain)
        return read_columns(pool, in, false, plain);
    if (!find_word(in))
        return REFUSE(in, "the file is empty");
    return REFUSE(in, "unknown format: there is no %%%%MatrixMarket banner, nor a Harwell-Boeing, Rutherford-Boeing or "
                      "PETSc header");
}

hybrid_status read_matrix_file(struct pool *pool, const char *path, struct matrix_file *file)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct scanner in;
    const hybrid_status status = read_any(pool, &scratch, path, file, &in, NULL);
    pool_release(&scratch);
    return status;
}

/* A line for each row, or else one vector laid out in any way. */
static hybrid_status vectors_from_columns(struct pool *pool, struct scanner *in, const struct columns *plain,
                                          int32_t rows, struct vectors *vectors)
{
    if (plain->count != rows && plain->uneven) {
        in->at = plain->uneven;
        return REFUSE(in, "this line has more or fewer values than the %lld of the first", (long long)plain->width);
    }
    if (plain->count != rows && plain->lines != rows && plain->header) {
        in->at = plain->header;
        return REFUSE(in,
                      "this line starts with no number, so it is a header, and %lld rows follow, but the system has %d",
                      (long long)plain->lines, rows);
    }
    if (plain->count != rows && plain->lines != rows)
        return REFUSE(in, "the file ends after %lld rows, but the system has %d", (long long)plain->lines, rows);
    *vectors = (struct vectors){plain->count == rows ? 1 : (int32_t)plain->width, TAKE(pool, plain->count, double)};
    if (!vectors->values)
        return HYBRID_NO_MEMORY;
    for (int64_t i = 0; i < rows; i++)
        for (int64_t c = 0; c < vectors->count; c++)
            vectors->values[c * rows + i] = plain->values[i * vectors->count + c];
    return HYBRID_OK;
}

static hybrid_status vectors_from_file(struct pool *pool, struct pool *scratch, struct matrix_file *file, int32_t rows,
                                       struct vectors *vectors)
{
    if (file->rhs_count == 0) {
        file->rhs_count = file->columns;
        TRY(matrix_file_entries(scratch, file, true, &file->rhs));
        if (file->rows == 1 && file->columns == rows) {
            file->rhs = (struct triplets){file->rhs.count, file->rhs.column, file->rhs.row, file->rhs.value};
            file->rows = rows;
            file->rhs_count = 1;
        }
    }
    if (file->rows != rows)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "%s: it has %d rows, but the system has %d", file->path, file->rows,
                    rows);
    if (file->rhs_count == 0)
        return fail(pool->ctx, HYBRID_BAD_INPUT, "%s: it has no columns", file->path);
    return matrix_file_rhs(pool, file, vectors);
}

static hybrid_status read_vectors_with(struct pool *pool, struct pool *scratch, const char *path, int32_t rows,
                                       struct vectors *vectors)
{
    struct matrix_file file;
    struct scanner in;
    struct columns plain = {0};
    TRY(read_any(scratch, scratch, path, &file, &in, &plain));
    return file.format ? vectors_from_file(pool, scratch, &file, rows, vectors)
                       : vectors_from_columns(pool, &in, &plain, rows, vectors);
}

hybrid_status read_vectors(struct pool *pool, const char *path, int32_t rows, struct vectors *vectors)
{
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = read_vectors_with(pool, &scratch, path, rows, vectors);
    pool_release(&scratch);
    return status;
}

/* Sets each axis's values: the column that the header names so, if it names all. `header` may be NULL. */
static void find_axes(const char *header, int32_t nodes, const struct vectors *table, const double *axes[3])
{
    static const char *const names[] = {"x", "y", "z"};
    const char *found[LENGTH(names)] = {NULL};
    bool named = header != NULL;
    for (int32_t a = 0; a < table->count && named; a++) {
        found[a] = header_find(header, names[a]);
        named = found[a] != NULL;
    }
    for (int32_t a = 0; a < table->count; a++) {
        int64_t column = 0;
        for (int32_t other = 0; other < table->count; other++)
            column += named ? found[other] < found[a] : other < a;
        axes[a] = table->values + column * nodes;
    }
}

/* A plane mesh is often stored with a third coordinate that does not vary. */
static bool is_flat(int32_t nodes, const double *z)
{
    for (int32_t i = 1; i < nodes; i++)
        if (z[i] != z[0])
            return false;
    return true;
}

static hybrid_status read_positions_with(struct pool *pool, struct pool *scratch, const char *path, int64_t unknowns,
                                         int32_t *dimension, double **coordinates)
{
    struct matrix_file file;
    struct scanner in;
    struct columns plain = {0};
    struct vectors table = {0};
    TRY(read_any(scratch, scratch, path, &file, &in, &plain));
    const int32_t nodes = file.format ? file.rows : (int32_t)MIN(plain.lines, INT32_MAX);
    const int32_t columns = file.format ? file.columns : (int32_t)MIN(plain.width, INT32_MAX);
    const int64_t quotient = nodes > 0 && unknowns % nodes == 0 && unknowns <= INT32_MAX ? unknowns / nodes : 0;
    if (plain.uneven || (quotient >= 2 && quotient <= columns && columns <= 3))
        TRY(file.format ? vectors_from_file(scratch, scratch, &file, nodes, &table)
                        : vectors_from_columns(scratch, &in, &plain, nodes, &table));
    const double *axes[3] = {NULL};
    if (table.values && table.count == columns && columns <= LENGTH(axes))
        find_axes(plain.header, nodes, &table, axes);
    if (quotient < 2 || quotient > columns || !axes[0] || (quotient < columns && !is_flat(nodes, axes[2])))
        return fail(
            pool->ctx, HYBRID_BAD_INPUT,
            "%s: it has %d rows of %d values%s, but coordinates need a row of 2 or 3 for each node, and as many "
            "values in all as the system's %lld unknowns",
            path, nodes, columns, plain.header ? " below the lines that start with no number" : "",
            (long long)unknowns);
    *dimension = (int32_t)quotient;
    *coordinates = TAKE(pool, unknowns, double);
    for (int64_t u = 0; u < unknowns && *coordinates; u++)
        (*coordinates)[u] = axes[u % quotient][u / quotient];
    return pool->ctx->status;
}

hybrid_status read_positions(struct pool *pool, const char *path, int64_t unknowns, int32_t *dimension,
                             double **coordinates)
{
    struct pool scratch = {.ctx = pool->ctx};
    const hybrid_status status = read_positions_with(pool, &scratch, path, unknowns, dimension, coordinates);
    pool_release(&scratch);
    return status;
}

static hybrid_status scan_ids(struct pool *pool, struct scanner *in, int32_t *count, int64_t **ids)
{
    int32_t rows = -1, columns = 1;
    if (in->at == in->end)
        return REFUSE(in, "the file is empty");
    if (is_matrix_market(*in))
        TRY(read_array_header(in, &rows, &columns));
    if (columns != 1)
        return REFUSE(in, "ids must be one column, not %d", columns);
    const int64_t most = rows >= 0 ? rows : MIN((in->end - in->at + 1) / 2, INT32_MAX);
    *ids = TAKE(pool, most, int64_t);
    if (!*ids)
        return HYBRID_NO_MEMORY;
    for (*count = 0; find_word(in); ++*count) {
        if (*count == most)
            return REFUSE(in, "the file holds more than the %d ids that its header claims", rows);
        TRY(scan_integer(in, "an id, a whole number below 2^63", &(*ids)[*count]));
        if ((*ids)[*count] < 1)
            return REFUSE(in, "id %lld is out of range: ids in files count from 1", (long long)(*ids)[*count]);
    }
    if (*count < rows)
        return REFUSE(in, "the file ends after %d of the %d ids that its header claims: it is cut short", *count, rows);
    return HYBRID_OK;
}

hybrid_status read_ids(struct pool *pool, const char *path, int32_t *count, int64_t **ids)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct scanner in;
    hybrid_status status = scanner_load(&scratch, path, &in);
    if (status == HYBRID_OK)
        status = scan_ids(pool, &in, count, ids);
    pool_release(&scratch);
    return status;
}

hybrid_status read_id_entries(struct pool *pool, const char *path, struct id_entries *entries)
{
    struct pool scratch = {.ctx = pool->ctx};
    struct scanner in;
    hybrid_status status = scanner_load(&scratch, path, &in);
    if (status == HYBRID_OK)
        status = read_market_over_ids(pool, &in, entries);
    pool_release(&scratch);
    return status;
}

int compare_id_entries(const void *first, const void *second)
{
    const struct id_entry *a = first, *b = second;
    return a->row != b->row ? (a->row > b->row) - (a->row < b->row) : (a->column > b->column) - (a->column < b->column);
}
