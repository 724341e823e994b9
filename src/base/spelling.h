/* The known word nearest to a mistyped one. */
#ifndef BASE_SPELLING_H
#define BASE_SPELLING_H

enum { SUGGESTION_LENGTH = 48 };

/* Starts as (struct suggestion){.typed = word}. */
struct suggestion {
    const char *typed;
    char best[SUGGESTION_LENGTH];
    int distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *candidate);

#endif
