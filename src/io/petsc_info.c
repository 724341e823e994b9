/* The text file NAME.info that PETSc writes beside the binary file NAME. It holds options for loading it. */
#include "io/formats.h"
#include "io/number.h"

#include <unistd.h>

static hybrid_status scan_options(struct scanner *in, struct petsc_info *info)
{
    while (find_word(in)) {
        if (take_word(in, "-matload_block_size")) {
            /* The first matrix is the one that is read. A size for its columns may follow a comma. */
            int64_t block = 0;
            skip_blanks(in);
            if (!parse_integer(in->at, &block) || block < 1 || block > INT32_MAX)
                return REFUSE_WORD(in, "a block size");
            info->block = info->block > 0 ? info->block : (int32_t)block;
        } else if (take_word(in, "-mat_type")) {
            info->symmetric = take_word(in, "sbaij") || take_word(in, "seqsbaij") || take_word(in, "mpisbaij");
        } else {
            while (!ends_word(*in->at))
                in->at++;
        }
    }
    return HYBRID_OK;
}

hybrid_status read_petsc_info(struct context *ctx, const char *binary_path, struct petsc_info *info)
{
    *info = (struct petsc_info){0};
    const char *suffix = strrchr(binary_path, '.');
    const size_t stem = suffix && strcmp(suffix, ".gz") == 0 ? (size_t)(suffix - binary_path) : strlen(binary_path);
    char path[PATH_LENGTH];
    if (snprintf(path, sizeof path, "%.*s.info", (int)stem, binary_path) >= PATH_LENGTH || access(path, F_OK) != 0)
        return HYBRID_OK;
    struct pool scratch = {.ctx = ctx};
    struct scanner in;
    hybrid_status status = scanner_load(&scratch, path, &in);
    if (status == HYBRID_OK)
        status = scan_options(&in, info);
    pool_release(&scratch);
    return status;
}
