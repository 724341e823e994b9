#include "support/check.h"

#include "base/comm.h"

#include <stdarg.h>
#include <stdlib.h>

static struct context context;
static struct pool pool = {.ctx = &context};
struct context *test_ctx = &context;
struct pool *test_pool = &pool;

static char case_name[128], note[512];
static atomic_bool checked;
static bool skipped;

void test_note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
}

void check_failed(const char *file, int line, const char *format, ...)
{
    char what[2 * MESSAGE_LENGTH];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(what, sizeof what, format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "%s:%d: FAILED %s [%s] on rank %d of %d: %s\n", file, line, case_name, note, context.rank,
                  context.size, what);
    (void)fflush(NULL);
    _Exit(EXIT_FAILURE);
}

void check_passed(void)
{
    atomic_store_explicit(&checked, true, memory_order_relaxed);
}

void check_range(const char *file, int line, const char *what, double value, double low, double high)
{
    if (!(value >= low && value <= high))
        check_failed(file, line, "%s is %.15g, outside [%.15g, %.15g]", what, value, low, high);
    check_passed();
}

void check_status(const char *file, int line, hybrid_status status, const char *message, hybrid_status expected,
                  const char *words)
{
    if (status != expected || !strstr(message, words))
        check_failed(file, line, "status %d \"%s\", expected %d \"%s\"", status, message, expected, words);
    check_passed();
}

bool skipped_above(int ranks)
{
    skipped = context.size > ranks;
    return skipped;
}

bool long_tests(void)
{
    return getenv("HYBRID_LONG_TESTS") != NULL;
}

void check_allocation_failures(hybrid_status (*scenario)(void *data), void *data, int rank, int step)
{
    for (int64_t allowed = 0;; allowed += long_tests() ? 1 : step) {
        test_note("allocation %lld fails on rank %d", (long long)allowed, rank);
        const int64_t blocks = pool_live_blocks();
        pool_fail_after(context.rank == rank ? allowed : -1);
        const hybrid_status status = scenario(data);
        const bool fired = comm_any(&context, pool_fail_after(-1) < 0 && context.rank == rank);
        check_status(__FILE__, __LINE__, status, context.message, fired ? HYBRID_NO_MEMORY : HYBRID_OK, "");
        forget_failure(&context);
        CHECK(pool_live_blocks() == blocks);
        if (!fired) {
            CHECK(allowed > 0);
            return;
        }
    }
}

static void run_case(void (*test)(void))
{
    context_init(&context, MPI_COMM_WORLD);
    note[0] = '\0';
    checked = skipped = false;
    const double start = wall_seconds();
    test();
    int checked_anywhere = checked;
    MPI_Allreduce(MPI_IN_PLACE, &checked_anywhere, 1, MPI_INT, MPI_LOR, MPI_COMM_WORLD);
    if (!checked_anywhere && !skipped)
        check_failed(__FILE__, __LINE__, "the case made no check");
    pool_release(&pool);
    CHECK(pool_live_blocks() == 0);
    MPI_Barrier(MPI_COMM_WORLD);
    if (context.rank == 0)
        printf("%s %s (%.2f s)\n", skipped ? "skipped" : "ok", case_name, wall_seconds() - start);
}

int run_cases(int argc, char **argv, const char *names, int count, void (*const *cases)(void))
{
    int provided = 0, ran = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    for (int c = 0; c < count; c++) {
        names += strspn(names, ", ");
        const int length = (int)strcspn(names, ", ");
        (void)snprintf(case_name, sizeof case_name, "%.*s", length, names);
        names += length;
        if (argc < 2 || is(argv[1], case_name)) {
            run_case(cases[c]);
            ran++;
        }
    }
    MPI_Finalize();
    return ran > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
