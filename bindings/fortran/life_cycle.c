/* Fortran: creating a solver, its options, solving, and the results. */
#include "fortran/bridge.h"

enum { NAME_LENGTH = 256 }; /* longer than any name that the library knows */

typedef void (*fortran_log)(const int32_t *level, const char *line, size_t length);
typedef void (*fortran_monitor)(const int32_t *iteration, const double *residual, int32_t *stop);

static size_t trimmed_length(const char *text, size_t length)
{
    while (length > 0 && text[length - 1] == ' ')
        length--;
    return length;
}

static const char *name_of(const char *text, size_t length, char name[NAME_LENGTH])
{
    snprintf(name, NAME_LENGTH, "%.*s", (int)MIN(trimmed_length(text, length), NAME_LENGTH), text);
    return name;
}

static void store_padded(const char *from, char *to, size_t length)
{
    memset(to, ' ', length);
    memcpy(to, from, strnlen(from, length));
}

/* Outside MPI's lifetime a handle cannot be converted, and an invalid one becomes zero. hybrid_create refuses both. */
static MPI_Comm communicator_of(int32_t handle)
{
    int started = 0, ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    MPI_Comm comm = started && !ended ? MPI_Comm_f2c(handle) : MPI_COMM_NULL;
    return comm ? comm : MPI_COMM_NULL;
}

HYBRID_API void hybrid_create_(const int32_t *comm, fortran_handle *handle, int32_t *ierr)
{
    hybrid_solver *solver = NULL;
    *ierr = (int32_t)hybrid_create(communicator_of(*comm), &solver);
    fortran_set_solver(solver, handle);
}

/* The only member of mpi_f08's TYPE(MPI_Comm) is the integer handle. */
HYBRID_API void hybrid_create_f08_(const int32_t *comm, fortran_handle *handle, int32_t *ierr)
{
    hybrid_create_(comm, handle, ierr);
}

HYBRID_API void hybrid_destroy_(fortran_handle *handle, int32_t *ierr)
{
    hybrid_solver *solver = fortran_solver(handle);
    hybrid_destroy(&solver);
    fortran_set_solver(solver, handle);
    *ierr = HYBRID_OK;
}

HYBRID_API void hybrid_set_options_(const fortran_handle *handle, const char *options, int32_t *ierr, size_t length)
{
    struct conversion c;
    conversion_begin(&c, handle);
    length = trimmed_length(options, length);
    char *text = ZEROS(&c.pool, (int64_t)length + 1, char);
    if (converted(&c, CALL_OPTIONS, ierr))
        *ierr = (int32_t)hybrid_set_options(c.solver, memcpy(text, options, length));
    conversion_end(&c);
}

static void log_to_fortran(void *log, int level, const char *line)
{
    ((fortran_log)log)(&(int32_t){level}, line, strlen(line));
}

HYBRID_API void hybrid_set_log_(const fortran_handle *handle, fortran_log log, int32_t *ierr)
{
    *ierr = (int32_t)hybrid_set_log(fortran_solver(handle), log ? log_to_fortran : NULL, (void *)log);
}

static int monitor_in_fortran(void *monitor, int32_t iteration, double residual)
{
    int32_t stop = 0;
    ((fortran_monitor)monitor)(&iteration, &residual, &stop);
    return stop != 0;
}

HYBRID_API void hybrid_set_monitor_(const fortran_handle *handle, fortran_monitor monitor, int32_t *ierr)
{
    *ierr = (int32_t)hybrid_set_monitor(fortran_solver(handle), monitor ? monitor_in_fortran : NULL, (void *)monitor);
}

HYBRID_API void hybrid_reset_(const fortran_handle *handle, int32_t *ierr)
{
    *ierr = (int32_t)hybrid_reset(fortran_solver(handle));
}

HYBRID_API void hybrid_setup_(const fortran_handle *handle, int32_t *ierr)
{
    *ierr = (int32_t)hybrid_setup(fortran_solver(handle));
}

HYBRID_API void hybrid_solve_(const fortran_handle *handle, const int32_t *rhs_count, const double *b, double *x,
                              int32_t *ierr)
{
    *ierr = (int32_t)hybrid_solve(fortran_solver(handle), *rhs_count, b, x);
}

HYBRID_API void hybrid_precondition_(const fortran_handle *handle, const int32_t *count, const double *r, double *z,
                                     int32_t *ierr)
{
    *ierr = (int32_t)hybrid_precondition(fortran_solver(handle), *count, r, z);
}

/* The complement comes back whole and column by column. */
HYBRID_API void hybrid_get_schur_(const fortran_handle *handle, const int32_t *subdomain, const int32_t *count,
                                  const int32_t *unknowns, double *values, int32_t *ierr)
{
    const int64_t n = *count;
    *ierr = (int32_t)hybrid_get_schur(fortran_solver(handle), MAX(*subdomain, 0) - 1, *count, unknowns, values,
                                      HYBRID_ONE_BASED);
    for (int64_t i = 0; i < n && *ierr == HYBRID_OK; i++)
        for (int64_t j = 0; j < i; j++) {
            const double lower = values[i * n + j];
            values[i * n + j] = values[j * n + i];
            values[j * n + i] = lower;
        }
}

HYBRID_API void hybrid_get_stat_(const fortran_handle *handle, const char *name, double *value, int32_t *ierr,
                                 size_t name_length)
{
    char buffer[NAME_LENGTH];
    *ierr = (int32_t)hybrid_get_stat(fortran_solver(handle), name_of(name, name_length, buffer), value);
}

HYBRID_API void hybrid_get_text_(const fortran_handle *handle, const char *name, char *text, int32_t *length,
                                 int32_t *ierr, size_t name_length, size_t room)
{
    char buffer[NAME_LENGTH];
    const char *found = hybrid_get_text(fortran_solver(handle), name_of(name, name_length, buffer));
    store_padded(found ? found : "", text, room);
    *length = found ? (int32_t)strlen(found) : 0;
    *ierr = found ? HYBRID_OK : HYBRID_BAD_INPUT;
}

HYBRID_API void hybrid_message_(const fortran_handle *handle, char *text, int32_t *ierr, size_t room)
{
    store_padded(hybrid_message(fortran_solver(handle)), text, room);
    *ierr = HYBRID_OK;
}
