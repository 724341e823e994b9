/* Files for tests, in a temporary folder that is removed when the test ends well. */
#ifndef SUPPORT_FILES_H
#define SUPPORT_FILES_H

#include "base/context.h"

/* Collective. Makes an empty folder the current one on all ranks, and removes the one before. */
void enter_empty_folder(void);

/* Both return `path`. */
const char *put_bytes(const char *path, const void *bytes, int64_t count);
const char *put_text(const char *path, const char *text);

int count_files(const char *folder);

/* The path of a file in test/io/samples, in test_pool. */
const char *sample_path(const char *name);

#endif
