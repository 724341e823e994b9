/* libFuzzer harness for every file reader. Beside the sanitizers' findings it stops at a refusal that does not name the
 * file, at an accepted matrix that is not sound, at a leak, and at a number that differs from strtod's. */
#include "io/matrix_file.h"
#include "io/number.h"
#include "io/permeability.h"
#include "io/text_file.h"
#include "require.h"

#include <math.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { SMALL = 1 << 14, USUAL_ROWS = 4 };

static bool accepted(struct context *ctx, const char *path, hybrid_status status)
{
    require(status == ctx->status);
    require(status == HYBRID_OK || (status == HYBRID_BAD_INPUT && strstr(ctx->message, path)));
    forget_failure(ctx);
    return status == HYBRID_OK;
}

static void check_entries(const struct triplets *entries, int32_t rows, int32_t columns)
{
    for (int64_t e = 0; e < entries->count; e++)
        require(entries->row[e] >= 0 && entries->row[e] < rows && entries->column[e] >= 0 &&
                entries->column[e] < columns && isfinite(entries->value[e]));
}

static void try_matrix(struct pool *pool, const char *path)
{
    struct context *ctx = pool->ctx;
    struct matrix_file file;
    if (!accepted(ctx, path, read_matrix_file(pool, path, &file)))
        return;
    check_entries(&file.entries, file.rows, file.columns);
    check_entries(&file.rhs, file.rows, file.rhs_count);
    struct matrix_summary summary;
    struct csr a;
    struct vectors rhs;
    if (!accepted(ctx, path, matrix_file_summarize(ctx, &file, &summary)) || MAX(file.rows, file.columns) > SMALL)
        return;
    if (accepted(ctx, path, matrix_file_assemble(pool, &file, &a)) && csr_expand(pool, &a, &a) == HYBRID_OK)
        require(csr_entries(&a) == summary.entries);
    if (file.rows <= SMALL / 64)
        accepted(ctx, path, matrix_file_rhs(pool, &file, &rhs));
}

static void try_number(const char *text)
{
    double value = 0;
    char *expected_end = NULL;
    const double expected = strtod(text, &expected_end);
    if (parse_real(text, &value) == expected_end)
        require(value == expected);
}

static void try_others(struct pool *pool, const char *path)
{
    struct context *ctx = pool->ctx;
    struct vectors vectors;
    int32_t count = 0;
    int64_t *ids = NULL;
    const double *k[3];
    if (accepted(ctx, path, read_vectors(pool, path, USUAL_ROWS, &vectors)))
        for (int64_t i = 0; i < (int64_t)USUAL_ROWS * vectors.count; i++)
            require(isfinite(vectors.values[i]));
    if (accepted(ctx, path, read_ids(pool, path, &count, &ids)))
        for (int32_t i = 0; i < count; i++)
            require(ids[i] > 0);
    if (accepted(ctx, path, read_permeability(pool, path, USUAL_ROWS, k)))
        require(k[2][USUAL_ROWS - 1] > 0);
    struct id_entries entries;
    if (accepted(ctx, path, read_id_entries(pool, path, &entries)))
        for (int64_t e = 0; e < entries.count; e++)
            require(entries.entry[e].row > 0 && entries.entry[e].column > 0 && isfinite(entries.entry[e].value));
    const char *text = read_text_file(pool, path);
    if (accepted(ctx, path, ctx->status))
        try_number(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct context ctx;
    static char path[32];
    static int descriptor = -1;
    if (descriptor < 0) {
        descriptor = memfd_create("input", 0);
        (void)snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
        context_init(&ctx, MPI_COMM_NULL);
    }
    require(pwrite(descriptor, data, size, 0) == (ssize_t)size && ftruncate(descriptor, (off_t)size) == 0);
    struct pool pool = {.ctx = &ctx};
    try_matrix(&pool, path);
    try_others(&pool, path);
    pool_release(&pool);
    require(pool_live_blocks() == 0);
    return 0;
}
