/* The values of the options, one field for each row of options.def. */
#ifndef PLAN_SETTINGS_H
#define PLAN_SETTINGS_H

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

enum { CHOICE_LENGTH = 24, PATH_LENGTH = 4096 };

/* A numeric option holds -1 for its first word (auto or none) and -2 for its second. */
enum { AUTOMATIC = -1, SUBDOMAINS_GIVEN = -2 };

struct settings {
#define CHOICE(field, ...) char field[CHOICE_LENGTH];
#define REAL(field, ...) double field;
#define INTEGER(field, ...) int field;
#define PATH(field, ...) char field[PATH_LENGTH];
#include "plan/options.def"
#undef CHOICE
#undef REAL
#undef INTEGER
#undef PATH
};

static inline bool is(const char *choice, const char *value)
{
    return strcmp(choice, value) == 0;
}

static inline void choose(char *choice, const char *value)
{
    (void)snprintf(choice, CHOICE_LENGTH, "%s", value);
}

/* Replaces auto by `value`, so that the report shows what ran. */
static inline void resolve(char *choice, const char *value)
{
    if (is(choice, "auto"))
        choose(choice, value);
}

#endif
