/* The files of a subdomain folder: matrix_i.mtx, ids_i.mtx and rhs_i.mtx for i = 0, 1, ..., and constraints.mtx. */
#ifndef IO_FOLDER_H
#define IO_FOLDER_H

#include "base/context.h"

enum folder_file { FOLDER_MATRIX, FOLDER_IDS, FOLDER_RHS, FOLDER_CONSTRAINTS, FOLDER_OTHER };

/* The comment in a saved matrix. It lets a replay miss the last subdomains, and give rows back as rows. */
#define SAVED_SUBDOMAIN "libhybrid subdomain"
#define SAVED_ROWS "assembled rows"

/* Local. Fills `path`, of PATH_LENGTH; `suffix` follows the .mtx. */
hybrid_status folder_path(struct context *ctx, const char *folder, enum folder_file kind, int64_t index,
                          const char *suffix, char *path);

/* What the file of this name, gzipped or not, is to a folder, and for which subdomain. */
enum folder_file folder_file_kind(const char *name, int64_t *index);

#endif
