/* The files of a subdomain folder: matrix_i.mtx, ids_i.mtx and rhs_i.mtx for i = 0, 1, ..., then constraints.mtx
 * and offsets.mtx. */
#ifndef IO_FOLDER_H
#define IO_FOLDER_H

#include "io/matrix_file.h"

enum folder_file { FOLDER_MATRIX, FOLDER_IDS, FOLDER_RHS, FOLDER_CONSTRAINTS, FOLDER_OFFSETS, FOLDER_OTHER };

/* The comment in a saved matrix. It lets a replay miss the last subdomains, and give rows back as rows. */
#define SAVED_SUBDOMAIN "libhybrid subdomain"
#define SAVED_ROWS "assembled rows"

/* Local. Fills `path`, of PATH_LENGTH; `suffix` follows the .mtx. */
hybrid_status folder_path(struct context *ctx, const char *folder, enum folder_file kind, int64_t index,
                          const char *suffix, char *path);

/* What the file of this name, gzipped or not, is to a folder, and for which subdomain. */
enum folder_file folder_file_kind(const char *name, int64_t *index);

struct folder {
    const char *path;
    int32_t count; /* subdomains */
    bool has_rhs, has_constraints, has_offsets;
    int32_t first, end; /* those that this rank reads */
};

/* The files of one subdomain, which agree with each other. */
struct folder_subdomain {
    char path[PATH_LENGTH]; /* of the matrix */
    struct matrix_file matrix;
    int64_t *ids;
    int32_t assembled_rows; /* -1 for a Neumann matrix */
    bool saved;             /* written by --save, so that it holds the matrix exactly as the solver took it */
};

bool is_folder(const char *path);

/* Collective. Finds what the folder holds, refuses it if a file is missing, and deals out the subdomains. */
hybrid_status folder_open(struct context *ctx, const char *path, struct folder *folder);

/* Local. Fills `path` with the name of the file, gzipped or not. */
hybrid_status folder_find(struct context *ctx, const struct folder *folder, enum folder_file kind, int32_t index,
                          char *path);

/* Local. Refuses an id that is listed twice. */
hybrid_status folder_read_ids(struct pool *pool, const struct folder *folder, int32_t index, int32_t *count,
                              int64_t **ids);

/* Local. */
hybrid_status folder_read_subdomain(struct pool *pool, const struct folder *folder, int32_t index,
                                    struct folder_subdomain *subdomain);

/* The arguments of hybrid_set_constraints. */
struct folder_constraints {
    int32_t count, *start;
    int64_t *ids, *masters;
    double *weights, *offsets;
};

/* Local. All of the folder's constraints; an id that only offsets.mtx lists is fixed at its offset. */
hybrid_status folder_read_constraints(struct pool *pool, const struct folder *folder,
                                      struct folder_constraints *constraints);

#endif
