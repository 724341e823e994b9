#include "base/spelling.h"

#include "base/context.h"

#include <ctype.h>

/* Levenshtein's distance, blind to case. */
static int edit_distance(const char *a, int a_length, const char *b, int b_length)
{
    int row[SUGGESTION_LENGTH] = {0};
    for (int j = 0; j <= b_length; j++)
        row[j] = j;
    for (int i = 1; i <= a_length; i++) {
        int diagonal = row[0]++;
        for (int j = 1; j <= b_length; j++) {
            const int replace = diagonal + (tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]));
            diagonal = row[j];
            row[j] = MIN(replace, 1 + MIN(row[j], row[j - 1]));
        }
    }
    return row[b_length];
}

/* Whether one word begins with the whole of the other, which has at least three letters. Dashes do not count. */
static bool begin_alike(const char *a, const char *b)
{
    for (int letters = 0;; letters++, a++, b++) {
        a += strspn(a, "-");
        b += strspn(b, "-");
        if (!*a || !*b || *a != *b)
            return (!*a || !*b) && letters >= 3;
    }
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
    const int typed = (int)strnlen(suggestion->typed, SUGGESTION_LENGTH - 1);
    const int length = (int)strnlen(candidate, SUGGESTION_LENGTH - 1);
    /* An abbreviation, or a word spelled out in full, is as near as one slip and a half. */
    const bool prefix = begin_alike(suggestion->typed, candidate);
    const int slips = 2 * edit_distance(suggestion->typed, typed, candidate, length);
    const int distance = prefix ? MIN(slips, 3) : slips;
    if (!suggestion->best[0] || distance < suggestion->distance) {
        (void)snprintf(suggestion->best, sizeof suggestion->best, "%s", candidate);
        suggestion->distance = distance;
    }
}
