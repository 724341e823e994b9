/* libhybrid: a hybrid direct/iterative solver for sparse linear systems on MPI.
 *
 * A call is local unless it says "collective". Collective calls return the same status and message on every rank.
 * A local call that fails changes nothing; unless it is then repeated with success, the next collective call fails on
 * every rank. The library copies every array that it is given. */
#ifndef HYBRID_H
#define HYBRID_H

#include <mpi.h>
#include <stdint.h>

#define HYBRID_VERSION "0.1.0"

#if defined(__GNUC__)
#define HYBRID_API __attribute__((visibility("default")))
#else
#define HYBRID_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct hybrid_solver hybrid_solver;

typedef enum {
    HYBRID_OK = 0,
    HYBRID_NOT_CONVERGED, /* x holds the best solution found */
    HYBRID_BAD_INPUT,     /* an argument, option, file or call order; the message says which */
    HYBRID_SINGULAR,      /* also: not definite, where the method needs that */
    HYBRID_NO_MEMORY,
    HYBRID_FAILED
} hybrid_status;

/* Flags of the calls that take indices. */
enum {
    HYBRID_ONE_BASED = 1, /* starts and local indices count from 1; ids are labels and are never shifted */
    HYBRID_TRIANGLE = 2   /* one triangle of a symmetric matrix is given, either one */
};

/* ---- Life cycle ---- */

/* Collective. The solver works on its own duplicate of comm. */
HYBRID_API hybrid_status hybrid_create(MPI_Comm comm, hybrid_solver **solver);

/* Collective. Frees everything and sets *solver to NULL. */
HYBRID_API void hybrid_destroy(hybrid_solver **solver);

/* Collective. Forgets the matrix, its constraints and hints, and keeps the options and callbacks: for a new mesh. */
HYBRID_API hybrid_status hybrid_reset(hybrid_solver *solver);

/* Options as on the command line: "--tol 1e-10 --coarse geneo". Every rank must end up with the same ones. */
HYBRID_API hybrid_status hybrid_set_options(hybrid_solver *solver, const char *options);

/* Sends the lines that --verbose asks for to `log` on rank 0, in place of standard output. NULL undoes it. */
typedef void (*hybrid_log_function)(void *user, int level, const char *line);
HYBRID_API hybrid_status hybrid_set_log(hybrid_solver *solver, hybrid_log_function log, void *user);

/* `monitor` is called on every rank after each iteration of hybrid_solve, with the relative residual. If it returns
 * non-zero on any rank, the solve ends with HYBRID_NOT_CONVERGED and the status "interrupted". NULL undoes it. */
typedef int (*hybrid_monitor_function)(void *user, int32_t iteration, double residual);
HYBRID_API hybrid_status hybrid_set_monitor(hybrid_solver *solver, hybrid_monitor_function monitor, void *user);

/* ---- The matrix ----
 * Each hybrid_add_ call adds one subdomain, numbered on its rank from 0. The system matrix is the sum of all of them.
 * Unknowns with the same id, any non-negative number, are the same unknown. Repeated entries are summed. */

/* A local Neumann matrix of order n, in compressed rows. */
HYBRID_API hybrid_status hybrid_add_subdomain(hybrid_solver *solver, int32_t n, const int64_t *ids,
                                              const int32_t *row_starts, const int32_t *columns, const double *values,
                                              int flags);

/* A local Neumann matrix of order n, as `count` entries (rows[e], columns[e], values[e]). */
HYBRID_API hybrid_status hybrid_add_triplets(hybrid_solver *solver, int32_t n, const int64_t *ids, int32_t count,
                                             const int32_t *rows, const int32_t *columns, const double *values,
                                             int flags);

/* A local Neumann matrix without ids. `label` names the subdomain among those of all ranks. It shares with the
 * subdomain labelled neighbours[j] its unknowns shared[shared_starts[j] .. shared_starts[j + 1]), which both list in
 * the same order. */
HYBRID_API hybrid_status hybrid_add_with_neighbours(hybrid_solver *solver, int32_t label, int32_t n,
                                                    const int32_t *row_starts, const int32_t *columns,
                                                    const double *values, int32_t neighbour_count,
                                                    const int32_t *neighbours, const int32_t *shared_starts,
                                                    const int32_t *shared, int flags);

/* Element matrices over n unknowns. Element e has the local unknowns unknowns[element_starts[e] ..
 * element_starts[e + 1]). `values` holds the dense matrices one after the other, row by row; with HYBRID_TRIANGLE,
 * only the lower triangle of each. */
HYBRID_API hybrid_status hybrid_add_elements(hybrid_solver *solver, int32_t n, const int64_t *ids,
                                             int32_t element_count, const int32_t *element_starts,
                                             const int32_t *unknowns, const double *values, int flags);

/* n rows of an assembled matrix, with columns given by id. b and x hold one value for each of these rows. */
HYBRID_API hybrid_status hybrid_add_rows(hybrid_solver *solver, int32_t n, const int64_t *row_ids,
                                         const int32_t *row_starts, const int64_t *column_ids, const double *values,
                                         int flags);

/* Makes the rows of hybrid_add_rows a rectangular system, whose rows and columns have separate ids. x then holds the n
 * columns listed here, and each column is listed by at least one rank. */
HYBRID_API hybrid_status hybrid_set_columns(hybrid_solver *solver, int32_t n, const int64_t *column_ids);

/* New values for a subdomain, in the order of the call that added it. */
HYBRID_API hybrid_status hybrid_update_values(hybrid_solver *solver, int32_t subdomain, const double *values);

/* ---- Constraints and coupled meshes ----
 * With constraints x = C y + c, the system solved is C^T K C y = C^T (b - K c). b and x keep their layout, and x
 * includes the constrained unknowns. */

/* Sets or replaces this rank's constraints: unknown ids[r] is offsets[r] plus the sum of weights[e] times unknown
 * masters[e], for e in [row_starts[r], row_starts[r + 1]). `offsets` may be NULL. A row may be given on any rank, and
 * more than once if the copies agree. */
HYBRID_API hybrid_status hybrid_set_constraints(hybrid_solver *solver, int32_t n, const int64_t *ids,
                                                const int32_t *row_starts, const int64_t *masters,
                                                const double *weights, const double *offsets, int flags);

/* Sets or replaces this rank's part of side 1 or 2 of a coupling, which ties two surface meshes together. `coupling` is
 * any non-negative label. Node after node, `coordinates` holds `dimension` (2 or 3) numbers and `ids` holds
 * `components`. A negative id marks a value that is no unknown: it is fixed at its entry of `fixed_values`, or at 0 if
 * that is NULL. Facet f has the nodes facet_nodes[facet_starts[f] .. facet_starts[f + 1]): 2 or 3 in the plane, and 3,
 * 4, 6, 8 or 9 in space. First come its corners, in order around it, then the middles of its edges, then its centre.
 * `axes` is NULL, or the orthogonal matrix of order `components`, row by row, that turns a node's unknowns into the
 * axes common to both sides. A call that changes only `fixed_values` keeps the set-up. */
HYBRID_API hybrid_status hybrid_set_surface(hybrid_solver *solver, int32_t coupling, int32_t side, int32_t dimension,
                                            int32_t node_count, const double *coordinates, int32_t components,
                                            const int64_t *ids, const double *fixed_values, int32_t facet_count,
                                            const int32_t *facet_starts, const int32_t *facet_nodes, const double *axes,
                                            int flags);

/* Collective. After a solve, the force or flux that the constraints put on each unknown, K x - b, laid out as x. Every
 * copy of a shared unknown gets the whole force. Those on the two sides of a coupling cancel to rounding. */
HYBRID_API hybrid_status hybrid_get_reactions(hybrid_solver *solver, int32_t rhs_count, const double *b,
                                              const double *x, double *forces);

/* ---- Hints for the preconditioner ---- */

/* For --coarse user: `count` vectors of low energy, one after the other, each laid out as the subdomain's part of x. */
HYBRID_API hybrid_status hybrid_set_near_null_space(hybrid_solver *solver, int32_t subdomain, int32_t count,
                                                    const double *vectors);

/* For --coarse user: the rigid body modes of a subdomain whose unknowns come node by node, `dimension` (2 or 3) to a
 * node. coordinates[u] is the position of unknown u's node along that unknown's own axis. */
HYBRID_API hybrid_status hybrid_set_coordinates(hybrid_solver *solver, int32_t subdomain, int32_t dimension,
                                                const double *coordinates);

/* For --local robin and --method lagrange: the transmission matrix, in compressed rows over all the subdomain's
 * unknowns, of which the shared ones are used. With row_starts and columns NULL, `values` is its diagonal. */
HYBRID_API hybrid_status hybrid_set_transmission(hybrid_solver *solver, int32_t subdomain, const int32_t *row_starts,
                                                 const int32_t *columns, const double *values, int flags);

/* For --method abcd --coarse user: the prolongation from a coarse grid, one compressed row for each value that the
 * subdomain has in x. Its columns are the coarse unknowns, given by ids of their own. */
HYBRID_API hybrid_status hybrid_set_prolongation(hybrid_solver *solver, int32_t subdomain, const int32_t *row_starts,
                                                 const int64_t *coarse_ids, const double *values, int flags);

/* ---- Solving ---- */

/* Collective and optional: hybrid_solve does it when it is due. */
HYBRID_API hybrid_status hybrid_setup(hybrid_solver *solver);

/* Collective. b and x hold this rank's subdomains in the order added, one right-hand side after the other. Entries of
 * b on shared unknowns are summed, and every copy in x gets the same value. HYBRID_OK means that
 * ||b - K x|| <= max(tol ||b||, atol) for each right-hand side, recomputed from the matrix as given. */
HYBRID_API hybrid_status hybrid_solve(hybrid_solver *solver, int32_t rhs_count, const double *b, double *x);

/* Collective. z = M r for `count` vectors, laid out as b and x. M is a fixed linear operator close to the inverse of
 * the whole matrix, and is symmetric positive definite if that is. It sets up only if that is due. */
HYBRID_API hybrid_status hybrid_precondition(hybrid_solver *solver, int32_t count, const double *r, double *z);

/* ---- Results ---- */

/* The Schur complement of a subdomain, as it was added, on `count` of its local unknowns: dense and row by row, and
 * with HYBRID_TRIANGLE only the lower triangle. */
HYBRID_API hybrid_status hybrid_get_schur(hybrid_solver *solver, int32_t subdomain, int32_t count,
                                          const int32_t *unknowns, double *values, int flags);

/* A number of the report by its name, such as "iterations". */
HYBRID_API hybrid_status hybrid_get_stat(const hybrid_solver *solver, const char *name, double *value);

/* Text by its name, or NULL for an unknown one; valid until the solver's next call.
 *   "report"        the JSON report of the last set-up and solve
 *   "status"        converged, iteration-limit, stagnated or interrupted
 *   "tolerance_met" relative (--tol) or absolute (--atol); empty unless the solve converged
 *   "reason"        why this method ran
 *   "profile"       the table of time by phase
 *   "options.NAME"  an option's value, with auto resolved
 *   "option-table"  a line for each option: name, values, default and help, separated by tabs (solver may be NULL) */
HYBRID_API const char *hybrid_get_text(const hybrid_solver *solver, const char *name);

/* Why the last call failed; empty after a success. */
HYBRID_API const char *hybrid_message(const hybrid_solver *solver);

#ifdef __cplusplus
}
#endif

#endif
