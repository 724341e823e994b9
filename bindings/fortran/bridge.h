/* The Fortran subroutines are written in C, so that the library needs no Fortran compiler or run time. They follow the
 * common convention: a lower-case name with one underscore, arguments by address, an absent one as NULL, and the
 * lengths of strings at the end. hybrid.f90 declares them. Each converts its arguments and calls its C twin. */
#ifndef FORTRAN_BRIDGE_H
#define FORTRAN_BRIDGE_H

#include "api/handle.h"

/* The caller's INTEGER*8, which a COMMON block need not align. */
typedef struct {
    unsigned char bytes[sizeof(int64_t)];
} fortran_handle;

hybrid_solver *fortran_solver(const fortran_handle *handle);
void fortran_set_solver(hybrid_solver *solver, fortran_handle *handle);

/* An array of assumed rank. Of its C descriptor only the first member is used, whose place Fortran 2018 fixes. */
struct descriptor {
    void *first_element;
};
typedef const struct descriptor *fortran_array;

/* NULL for an absent array. */
static inline void *elements_of(fortran_array array)
{
    return array ? array->first_element : NULL;
}

/* Defines what the module's generic `name` calls: the two subroutines of that name, for arrays of any shape. */
#define SHAPED_FORMS(name, parameters, arguments)                                                                      \
    HYBRID_API void name##_shaped parameters                                                                           \
    {                                                                                                                  \
        name##_ arguments;                                                                                             \
    }                                                                                                                  \
    HYBRID_API void name##_i64_shaped parameters                                                                       \
    {                                                                                                                  \
        name##_i64_ arguments;                                                                                         \
    }

/* Holds the converted arguments of one local call. What cannot be converted fails that call, as C would have. */
struct conversion {
    hybrid_solver *solver;
    struct context ctx;
    struct pool pool;
};

void conversion_begin(struct conversion *c, const fortran_handle *handle);

/* Whether all went well so far. If not, the solver now remembers a failed call of this kind, and *ierr is set. */
bool converted(struct conversion *c, enum call_kind kind, int32_t *ierr);

/* The same for a call that adds a subdomain, where repeating it with these ids makes it good. */
bool converted_for_add(struct conversion *c, int32_t n, const int64_t *ids, int32_t *ierr);

void conversion_end(struct conversion *c);

/* Default integers as ids. A negative count gives none, and is left for the C call to refuse. */
const int64_t *fortran_ids(struct conversion *c, int64_t count, const int32_t *ids);

/* The entries of n compressed rows; none if `starts` is invalid, which is left for the C call to refuse. */
int32_t fortran_entries(int32_t n, const int32_t *starts);

/* The C flags for ITRI. */
int fortran_flags(struct conversion *c, int32_t triangle);

/* The C number of a subdomain that Fortran counts from 1. */
int32_t fortran_subdomain(struct conversion *c, int32_t subdomain);

#endif
