#include "io/permeability.h"

#include "io/columns.h"
#include "io/formats.h"

static hybrid_status read_field(struct pool *pool, struct pool *scratch, const char *path, int64_t cells,
                                struct columns *field)
{
    struct scanner in;
    TRY(scanner_load(scratch, path, &in));
    int32_t rows = 0, columns = 0;
    const bool is_array = is_matrix_market(in);
    if (is_array)
        TRY(read_array_header(&in, &rows, &columns));
    TRY(read_columns(pool, &in, true, field));
    if (is_array && field->count != (int64_t)rows * columns)
        return REFUSE(&in, "the header claims %d by %d values, but the file holds %lld", rows, columns,
                      (long long)field->count);
    if (field->count != cells && (field->count % 3 != 0 || field->count / 3 != cells))
        return REFUSE(&in, "the file ends after %lld values, but a grid of %lld cells needs one or three for each cell",
                      (long long)field->count, (long long)cells);
    if (cells > 1 && field->lines == cells && field->width == 3 && !field->uneven) {
        in.at = in.text;
        return REFUSE(&in, "three values on a line for each cell are ambiguous: write all kx, then all ky, then all "
                           "kz, with any other number of values on a line");
    }
    return HYBRID_OK;
}

hybrid_status read_permeability(struct pool *pool, const char *path, int64_t cells, const double *k[3])
{
    struct pool scratch = {.ctx = pool->ctx};
    struct columns field;
    const hybrid_status status = read_field(pool, &scratch, path, cells, &field);
    pool_release(&scratch);
    TRY(status);
    for (int axis = 0; axis < 3; axis++)
        k[axis] = field.values + (field.count == cells ? 0 : axis * cells);
    return HYBRID_OK;
}
