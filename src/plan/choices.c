#include "plan/choices.h"

#define VALUE(constant, word) word,
#define CHOICE(member, name, type, help, values) const char *const type##_names[] = {values};
#define REAL(...)
#define INTEGER(...)
#define PATH(...)
#include "plan/options.def"
