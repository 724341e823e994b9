/* The one place where input files become bytes and text. All calls are local, and their failures name the file. */
#ifndef IO_TEXT_FILE_H
#define IO_TEXT_FILE_H

#include "base/pool.h"

/* A whole file in memory, followed by a zero byte. */
struct contents {
    const char *path; /* borrowed */
    char *data;
    int64_t size;
};

/* Records "cannot read PATH: " with the text of errno. */
hybrid_status cannot_read(struct context *ctx, const char *path);

/* Refuses a file whose contents need more bytes than are free. */
hybrid_status check_memory(struct context *ctx, const char *path, double bytes);

/* Reads a file or a pipe, and unpacks it if it is gzipped. */
hybrid_status load_file(struct pool *pool, const char *path, struct contents *file);

/* Makes the contents UTF-8 without a byte-order mark, and every line end \n. Refuses what is not text. */
hybrid_status decode_text(struct pool *pool, struct contents *file);

/* Both steps. NULL after a failure. */
char *read_text_file(struct pool *pool, const char *path);

/* The number, from 1, of the line that holds `position`. */
long long line_number(const char *text, const char *position);

#endif
