#include "io/folder.h"

#include "io/number.h"

static const char *const stems[] = {"matrix_", "ids_", "rhs_", "constraints", "offsets"};

hybrid_status folder_path(struct context *ctx, const char *folder, enum folder_file kind, int64_t index,
                          const char *suffix, char *path)
{
    char number[NUMBER_LENGTH] = "";
    if (kind < FOLDER_CONSTRAINTS)
        *format_integer(index, number) = '\0';
    const char *slash = folder[0] && folder[strlen(folder) - 1] == '/' ? "" : "/";
    if (snprintf(path, PATH_LENGTH, "%s%s%s%s.mtx%s", folder, slash, stems[kind], number, suffix) >= PATH_LENGTH)
        return fail(ctx, HYBRID_BAD_INPUT, "the name of the folder is too long: %s", folder);
    return HYBRID_OK;
}

enum folder_file folder_file_kind(const char *name, int64_t *index)
{
    *index = 0;
    for (int kind = 0; kind < LENGTH(stems); kind++) {
        if (strncmp(name, stems[kind], strlen(stems[kind])) != 0)
            continue;
        const char *rest = name + strlen(stems[kind]);
        if (kind < FOLDER_CONSTRAINTS)
            rest = is_digit(rest[0]) && !(rest[0] == '0' && is_digit(rest[1])) ? parse_integer(rest, index) : NULL;
        if (rest && (is(rest, ".mtx") || is(rest, ".mtx.gz")))
            return (enum folder_file)kind;
    }
    return FOLDER_OTHER;
}
