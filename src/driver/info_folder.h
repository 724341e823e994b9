/* The summary of the matrix that a folder's subdomains sum to. */
#ifndef DRIVER_INFO_FOLDER_H
#define DRIVER_INFO_FOLDER_H

#include "io/folder.h"

struct folder_summary {
    int64_t unknowns, shared;
    struct matrix_summary matrix;
};

/* Collective. Reads and checks the files of every subdomain. */
hybrid_status summarize_folder(struct context *ctx, const struct folder *folder, struct folder_summary *summary);

#endif
