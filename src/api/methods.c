#include "api/choice.h"
#include "schur/direct_method.h"
#include "schur/lagrange.h"
#include "schur/schur.h"
#include "schur/schwarz.h"
#if __has_include("cimmino/cimmino.h")
#include "cimmino/cimmino.h"
#endif
#if __has_include("cimmino/abcd.h")
#include "cimmino/abcd.h"
#endif
#if __has_include("banded/spike.h")
#include "banded/spike.h"
#endif
#if __has_include("banded/ilu.h")
#include "banded/ilu.h"
#endif
#if __has_include("banded/element.h")
#include "banded/element.h"
#endif

static const struct method *const methods[] = {&schur_method,
                                               &schwarz_method,
                                               &lagrange_method,
                                               &direct_method,
#if __has_include("cimmino/cimmino.h")
                                               &cimmino_method,
#endif
#if __has_include("cimmino/abcd.h")
                                               &abcd_method,
#endif
#if __has_include("banded/spike.h")
                                               &spike_method,
#endif
#if __has_include("banded/ilu.h")
                                               &ilu_method,
#endif
#if __has_include("banded/element.h")
                                               &element_method,
#endif
                                               NULL};

const struct method *find_method(const char *name)
{
    for (int m = 0; methods[m]; m++)
        if (is(methods[m]->name, name))
            return methods[m];
    return NULL;
}
