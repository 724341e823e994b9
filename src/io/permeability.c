#include "io/permeability.h"

#include "io/columns.h"

static hybrid_status read_field(struct pool *pool, struct pool *scratch, const char *path, int64_t cells,
                                struct columns *field)
{
    struct contents file;
    struct scanner in;
    TRY(load_file(scratch, path, &file));
    TRY(scanner_open(scratch, &file, &in));
    TRY(read_columns(pool, &in, true, field));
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
