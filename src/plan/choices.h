/* For each CHOICE of options.def, an enum of its values and an array of their words: enum method_choice and
 * method_names, for example. Zero is the default, which is auto wherever that is offered. */
#ifndef PLAN_CHOICES_H
#define PLAN_CHOICES_H

#define VALUE(constant, word) constant,
#define CHOICE(member, name, type, help, values)                                                                       \
    enum type##_choice{values};                                                                                        \
    extern const char *const type##_names[];
#define REAL(...)
#define INTEGER(...)
#define PATH(...)
#include "plan/options.def"
#undef VALUE
#undef CHOICE
#undef REAL
#undef INTEGER
#undef PATH

/* A numeric option holds -1 for its first word (auto or none) and -2 for its second. */
enum { AUTOMATIC = -1, SUBDOMAINS_GIVEN = -2 };

#endif
