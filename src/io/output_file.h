/* An output that appears whole or not at all: it is written beside its destination and then renamed, so a failure
 * leaves an earlier file as it was. Symbolic links are followed. Devices, pipes and the program's own standard streams
 * are written in place. A name that ends in .gz is compressed. All calls are local. */
#ifndef IO_OUTPUT_FILE_H
#define IO_OUTPUT_FILE_H

#include "base/context.h"

struct output_file {
    struct context *ctx;
    const char *path; /* borrowed */
    FILE *stream;     /* its errors need no check: output_close finds them */
    char destination[PATH_LENGTH];
    char temporary[PATH_LENGTH]; /* empty when writing in place */
    bool replaces;
};

/* HYBRID_BAD_INPUT if `path` cannot be written. Changes nothing; call it before any long work. */
hybrid_status output_check(struct context *ctx, const char *path);

hybrid_status output_open(struct context *ctx, const char *path, struct output_file *file);

/* Puts the file in place, unless the context has failed: then it is thrown away. Returns the context's status. */
hybrid_status output_close(struct output_file *file);

/* Whether the two paths lead to one regular file, existing or not. */
bool same_file(const char *first, const char *second);

/* Records "cannot write PATH: " with the text of errno. */
hybrid_status cannot_write(struct context *ctx, const char *path);

#endif
