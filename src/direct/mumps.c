#include "direct/mumps.h"

#include "base/units.h"
#include "direct/discard.h"
#include "direct/reals.h"

#include <dmumps_c.h>
#include <math.h>
#include <omp.h>
#include <smumps_c.h>

enum job { JOB_END = -2, JOB_START = -1, JOB_ANALYSE = 1, JOB_FACTORIZE = 2, JOB_SOLVE = 3 };

/* Numbers of the controls and results, as in the MUMPS manual. */
enum integer_control {
    ERROR_STREAM = 1,
    WARNING_STREAM = 2,
    STATISTICS_STREAM = 3,
    PRINT_LEVEL = 4,
    MATCHING = 6,
    ORDERING = 7,
    SCALING = 8,
    UNTRANSPOSED = 9,
    PAIRED_ORDERING = 12,
    ROOT_WITHOUT_SCALAPACK = 13,
    SPARE_PERCENT = 14,
    BY_BLOCKS = 15,
    THREADS = 16,
    ENTRY_DISTRIBUTION = 18,
    SCHUR = 19,
    RHS_FORMAT = 20,
    SOLUTION_SPREAD = 21,
    DETECT_NULL_PIVOTS = 24,
    SEQUENTIAL_ANALYSIS = 28,
    LOW_RANK = 35,
    THREADS_ON_SUBTREES = 48
};
enum real_control { PIVOT_THRESHOLD = 1, NULL_PIVOT = 3, STATIC_PIVOT = 4, LOW_RANK_THRESHOLD = 7 };
enum local_result { WORKSPACE_REALS = 8, FACTOR_REALS = 9, FACTOR_INTEGERS = 10, ESTIMATED_MB = 15, PIVOTS = 23 };
enum global_result { ERROR = 1, DETAIL = 2, NEGATIVE = 12, MATCHING_USED = 23, TINY_PIVOTS = 25, NULL_PIVOTS = 28 };
enum { GIVEN_ORDER = 1, MINIMUM_FILL = 2, DENSE_ROWS_LAST = 6 };
enum { ALL_DISTRIBUTED = 3, RHS_SPREAD = 10, LOW_RANK_FACTORS = 2, STRUCTURALLY_SINGULAR = -6 };
enum { MERGE_TINY_FRONTS = 197, MOST_RETRIES = 8 };

struct mumps {
    struct pool pool, workspace;
    const struct mumps_problem *problem;
    bool single, started;
    int retries;
    double growth; /* of the workspace over its estimate; kept for the next factorization */
    char *reals;
    size_t real_bytes;
    union {
        DMUMPS_STRUC_C d;
        SMUMPS_STRUC_C s;
    };
};

/* A field that has one type in both precisions, and the setting of one that has not. */
#define FIELD(m, name) (*((m)->single ? &(m)->s.name : &(m)->d.name))
#define SET_REALS(m, name, pointer) ((m)->single ? (void)((m)->s.name = (pointer)) : (void)((m)->d.name = (pointer)))
#define ICNTL(m, number) FIELD(m, icntl[(number)-1])
#define INFO(m, number) FIELD(m, info[(number)-1])
#define INFOG(m, number) FIELD(m, infog[(number)-1])

static int instances;
static double workspace_share = 1;

static void set_real_control(struct mumps *m, enum real_control number, double value)
{
    if (m->single)
        m->s.cntl[number - 1] = (float)value;
    else
        m->d.cntl[number - 1] = value;
}

/* MUMPS gives large counts in millions, negated. */
static double count_of(int result)
{
    return result < 0 ? -MEGA * result : result;
}

static int run(struct mumps *m, enum job job)
{
    FIELD(m, job) = job;
    /* MUMPS would impose the first member's number on a group. With 0, each member keeps its own. */
    ICNTL(m, THREADS) = m->problem->group.size == 1 ? omp_get_max_threads() : 0;
    if (m->single)
        smumps_c(&m->s);
    else
        dmumps_c(&m->d);
    return MIN(INFOG(m, ERROR), 0);
}

static bool wants_workspace(int error)
{
    return error == -8 || error == -9 || error == -11 || error == -14 || error == -17 || error == -20;
}

static hybrid_status explain(const struct mumps *m, int error)
{
    struct context *ctx = m->problem->ctx;
    const int n = m->problem->n, detail = INFOG(m, DETAIL);
    if (error == 0)
        return HYBRID_OK;
    if (error == STRUCTURALLY_SINGULAR)
        return fail(ctx, HYBRID_SINGULAR, "the matrix is singular: its pattern has rank %d of %d", detail, n);
    if (error == -10 || error == -40)
        return fail(ctx, HYBRID_SINGULAR, "the matrix is singular: a pivot is zero");
    if (error == -5 || error == -7 || error == -13 || error == -19)
        return fail_for_memory(ctx, "MUMPS ran out of memory on a matrix of %d rows (its error %d)", n, error);
    if (wants_workspace(error))
        return fail(ctx, HYBRID_NO_MEMORY,
                    "MUMPS lacks workspace for a matrix of %d rows after %d attempts with more (its error %d)", n,
                    m->retries, error);
    if (error == -51)
        return fail(ctx, HYBRID_BAD_INPUT, "a matrix of %d rows is past the 32-bit indices of MUMPS's orderings", n);
    if (error == -58)
        return fail(ctx, HYBRID_FAILED,
                    "MUMPS now has another number of threads than the %d of its analysis (its error -58): try "
                    "--threads 1",
                    detail);
    if (error == -69)
        return fail(ctx, HYBRID_FAILED,
                    "MUMPS is wrongly installed: its MUMPS_INT and its Fortran INTEGER differ in size (its error -69)");
    return fail(ctx, HYBRID_FAILED, "MUMPS failed on a matrix of %d rows with INFOG(1) = %d, INFOG(2) = %d", n, error,
                detail);
}

/* MUMPS finds null pivots only where it searches for pivots, which it does not in its definite mode. */
static bool searches_pivots(const struct factor_request *request)
{
    return request->kind != MATRIX_SPD || request->allow_singular;
}

static void set_controls(struct mumps *m)
{
    const struct mumps_problem *p = m->problem;
    ICNTL(m, ERROR_STREAM) = ICNTL(m, WARNING_STREAM) = ICNTL(m, STATISTICS_STREAM) = -1;
    ICNTL(m, PRINT_LEVEL) = 0;
    /* Every front costs a few calls to MPI and BLAS. This internal switch of release 5.5 merges the tiny ones. */
    if (strncmp(MUMPS_VERSION, "5.5.", 4) == 0)
        FIELD(m, keep[MERGE_TINY_FRONTS - 1]) = 1;
    /* On by default from release 5.7. It ties a factor to the threads of its analysis, and makes rounding vary. */
    ICNTL(m, THREADS_ON_SUBTREES) = 0;
    ICNTL(m, SEQUENTIAL_ANALYSIS) = 1;
    ICNTL(m, ORDERING) = p->ordered ? GIVEN_ORDER : p->dense_rows ? DENSE_ROWS_LAST : MINIMUM_FILL;
    if (p->dense_rows)
        ICNTL(m, PAIRED_ORDERING) = 1;
    ICNTL(m, ROOT_WITHOUT_SCALAPACK) = 1; /* ScaLAPACK would count neither null nor negative pivots */
    ICNTL(m, ENTRY_DISTRIBUTION) = p->distributed ? ALL_DISTRIBUTED : 0;
    /* The analysis gathers the graph on the first member, even under a given ordering. This makes it the blocks'. */
    ICNTL(m, BY_BLOCKS) = p->blocks > 0;
    ICNTL(m, SCHUR) = p->request.schur_size > 0;
    ICNTL(m, DETECT_NULL_PIVOTS) = searches_pivots(&p->request);
    if (p->request.kind == MATRIX_SPD || p->request.schur_size > 0) {
        ICNTL(m, MATCHING) = ICNTL(m, SCALING) = 0;
        ICNTL(m, PAIRED_ORDERING) = 1;
    }
    if (p->request.keep_negative)
        set_real_control(m, PIVOT_THRESHOLD, 0.1); /* many dependent rows need stricter pivoting than the default */
    if (p->request.compression > 0) {
        ICNTL(m, LOW_RANK) = LOW_RANK_FACTORS;
        set_real_control(m, LOW_RANK_THRESHOLD, p->request.compression);
    }
}

static void point_at_problem(struct mumps *m)
{
    const struct mumps_problem *p = m->problem;
    FIELD(m, n) = p->n;
    if (p->distributed) {
        FIELD(m, nnz_loc) = p->count;
        FIELD(m, irn_loc) = p->row;
        FIELD(m, jcn_loc) = p->column;
        SET_REALS(m, a_loc, p->value);
    } else {
        FIELD(m, nnz) = p->count;
        FIELD(m, irn) = p->row;
        FIELD(m, jcn) = p->column;
        SET_REALS(m, a, p->value);
    }
    FIELD(m, perm_in) = p->ordered ? p->position : NULL;
    FIELD(m, nblk) = p->blocks;
    FIELD(m, blkptr) = p->block_start;
    FIELD(m, size_schur) = p->request.schur_size;
    FIELD(m, listvar_schur) = p->schur_list;
    SET_REALS(m, schur, p->schur);
}

hybrid_status mumps_create(const struct mumps_problem *problem, struct mumps **mumps)
{
    struct mumps *m = *mumps = NEW_OBJECT(problem->ctx, struct mumps);
    TRY(group_agree(problem->ctx, problem->group));
    m->workspace.ctx = problem->ctx;
    m->problem = problem;
    m->single = problem->request.single_precision;
    m->growth = workspace_share;
    FIELD(m, par) = 1;
    FIELD(m, sym) = problem->request.kind == MATRIX_GENERAL ? 0 : 1 + searches_pivots(&problem->request);
    FIELD(m, comm_fortran) = MPI_Comm_c2f(problem->group.comm);
    TRY(explain(m, run(m, JOB_START)));
    m->started = true;
    instances++;
    set_controls(m);
    point_at_problem(m);
    int error = run(m, JOB_ANALYSE);
    if (error == STRUCTURALLY_SINGULAR && problem->request.allow_singular) {
        ICNTL(m, MATCHING) = 0;
        error = run(m, JOB_ANALYSE);
    }
    return explain(m, error);
}

/* The main workspace comes from a pool, whose huge pages are much quicker to touch. Compressed factors are no part of
 * it, so there MUMPS is left to allocate. */
static hybrid_status provide_workspace(struct mumps *m)
{
    const struct mumps_problem *p = m->problem;
    const double wanted = m->growth * count_of(INFO(m, WORKSPACE_REALS)) + 1;
    const int length = wanted < INT32_MAX ? (int)wanted : -(int)fmin(ceil(1 / MEGA * wanted), INT32_MAX);
    const size_t bytes = (size_t)count_of(length) * real_size(m->single);
    const bool compressed = p->request.compression > 0;
    if (bytes != m->real_bytes) {
        pool_release(&m->workspace);
        m->real_bytes = 0;
    }
    const double needed = MEGA * m->growth * INFO(m, ESTIMATED_MB) * (compressed ? 0.25 : 1);
    TRY(group_check_memory(p->ctx, p->group, needed - (double)m->real_bytes, "the sparse factorization"));
    if (compressed)
        return HYBRID_OK;
    if (m->real_bytes == 0)
        m->reals = TAKE(&m->workspace, (int64_t)bytes, char);
    m->real_bytes = m->reals ? bytes : 0;
    FIELD(m, lwk_user) = length;
    SET_REALS(m, wk_user, (void *)m->reals);
    return group_agree(p->ctx, p->group);
}

/* A margin on MUMPS's count of the factors; not measured. */
static const double spare_reals = 1e6;

/* The factors and the Schur complement lie at the start of the workspace. The stack behind them is spent. */
static void discard_spare_workspace(const struct mumps *m)
{
    const double kept = 1.01 * count_of(INFO(m, FACTOR_REALS)) + pow(m->problem->request.schur_size, 2) + spare_reals;
    const size_t bytes = (size_t)kept * real_size(m->single);
    if (bytes < m->real_bytes)
        discard_pages(m->reals + bytes, m->real_bytes - bytes);
}

hybrid_status mumps_factorize(struct mumps *m, double null_pivot)
{
    point_at_problem(m);
    if (searches_pivots(&m->problem->request))
        set_real_control(m, NULL_PIVOT, -null_pivot);
    else
        set_real_control(m, STATIC_PIVOT, null_pivot);
    for (m->retries = 0;; m->retries++) {
        TRY(provide_workspace(m));
        const int error = run(m, JOB_FACTORIZE);
        if (error == 0)
            discard_spare_workspace(m);
        if (!wants_workspace(error) || m->retries == MOST_RETRIES)
            return explain(m, error);
        m->growth *= 2;
        ICNTL(m, SPARE_PERCENT) = MIN(2 * ICNTL(m, SPARE_PERCENT) + 100, 100000);
    }
}

static hybrid_status solve(struct mumps *m, bool transposed, int k, bool spread)
{
    point_at_problem(m);
    ICNTL(m, UNTRANSPOSED) = !transposed;
    ICNTL(m, RHS_FORMAT) = spread ? RHS_SPREAD : 0;
    ICNTL(m, SOLUTION_SPREAD) = spread;
    FIELD(m, nrhs) = k;
    return explain(m, run(m, JOB_SOLVE));
}

hybrid_status mumps_solve(struct mumps *m, bool transposed, int k, void *x)
{
    FIELD(m, lrhs) = m->problem->n;
    SET_REALS(m, rhs, x);
    return solve(m, transposed, k, false);
}

hybrid_status mumps_solve_spread(struct mumps *m, bool transposed, int k, void *x, int32_t count, int32_t *given,
                                 int32_t *solved)
{
    FIELD(m, nloc_rhs) = count;
    FIELD(m, irhs_loc) = given;
    FIELD(m, isol_loc) = solved;
    FIELD(m, lrhs_loc) = FIELD(m, lsol_loc) = MAX(INFO(m, PIVOTS), 1);
    SET_REALS(m, rhs_loc, x);
    SET_REALS(m, sol_loc, x);
    return solve(m, transposed, k, true);
}

struct mumps_outcome mumps_outcome(const struct mumps *m)
{
    return (struct mumps_outcome){
        .flops = m->single ? m->s.rinfog[0] : m->d.rinfog[0],
        .columns_matched = m->problem->request.kind == MATRIX_GENERAL && INFOG(m, MATCHING_USED) != 0,
        .null_pivots = searches_pivots(&m->problem->request) ? INFOG(m, NULL_PIVOTS) : INFOG(m, TINY_PIVOTS),
        .negative_pivots = m->problem->request.kind == MATRIX_GENERAL ? 0 : INFOG(m, NEGATIVE),
        .retries = m->retries,
        .bytes =
            count_of(INFO(m, FACTOR_REALS)) * (double)real_size(m->single) + 4 * count_of(INFO(m, FACTOR_INTEGERS)),
        .pivots = INFO(m, PIVOTS)};
}

int mumps_instances(void)
{
    return instances;
}

void mumps_release(struct mumps *m)
{
    if (!m)
        return;
    if (m->started) {
        run(m, JOB_END);
        instances--;
    }
    pool_release(&m->workspace);
    pool_release(&m->pool);
}

void mumps_set_workspace_share(double share)
{
    workspace_share = share;
}
