#include "banded/ilu.h"
#include "banded/spike.h"
#include "cimmino/abcd.h"
#include "cimmino/cimmino.h"
#include "element/element.h"
#include "plan/choice.h"
#include "schur/lagrange.h"
#include "schur/schur.h"
#include "schur/schwarz.h"
#include "solve/direct_method.h"

static const struct method *const methods[] = {&schur_method,  &schwarz_method, &lagrange_method,
                                               &direct_method, &cimmino_method, &abcd_method,
                                               &spike_method,  &ilu_method,     &element_method};

const struct method *find_method(const char *name)
{
    for (int m = 0; m < LENGTH(methods); m++)
        if (is(methods[m]->name, name))
            return methods[m];
    return NULL;
}
