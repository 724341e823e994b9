#include "solve/methods.h"

#include "banded/ilu.h"
#include "banded/spike.h"
#include "cimmino/square.h"
#include "element/element.h"
#include "multigrid/method.h"
#include "saddle/saddle.h"
#include "schur/lagrange.h"
#include "schur/schur.h"
#include "schur/schwarz.h"
#include "solve/direct_method.h"

const struct method *find_method(enum method_choice method)
{
    static const struct method *const methods[] = {
        [METHOD_SCHUR] = &schur_method,       [METHOD_SCHWARZ] = &schwarz_method,
        [METHOD_LAGRANGE] = &lagrange_method, [METHOD_DIRECT] = &direct_method,
        [METHOD_CIMMINO] = &block_method,     [METHOD_ABCD] = &block_method,
        [METHOD_SPIKE] = &spike_method,       [METHOD_ILU] = &ilu_method,
        [METHOD_ELEMENT] = &element_method,   [METHOD_MULTIGRID] = &multigrid_method,
        [METHOD_SADDLE] = &saddle_method,
    };
    return methods[method];
}
