/* The rows of plan/options.def as data. */
#ifndef API_OPTION_TABLE_H
#define API_OPTION_TABLE_H

#include "api/options.h"

enum option_type { OPTION_CHOICE, OPTION_REAL, OPTION_INTEGER, OPTION_PATH };

struct option_row {
    const char *name, *help;
    const char *fallback; /* the default; NULL for the first word */
    const char *words;    /* separated by | */
    double least, greatest;
    size_t offset, size; /* in struct options */
    enum option_type type;
};

extern const struct option_row option_rows[];
extern const int option_count;

/* The row's number, or -1. */
int option_find(const char *name);

/* Copies word number `index` of a list separated by |; false if there is none. */
bool word_at(const char *words, int index, char word[VALUE_LENGTH]);

#endif
