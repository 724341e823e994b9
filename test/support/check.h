/* The test harness. A test file lists its cases with TEST_MAIN(case, case, ...); an argument runs only that case.
 * A case fails if no rank makes a check in it, unless it is skipped. */
#ifndef SUPPORT_CHECK_H
#define SUPPORT_CHECK_H

#include "base/pool.h"

/* Fresh for every case, on MPI_COMM_WORLD. After a case no pool but test_pool may hold memory. */
extern struct context *test_ctx;
extern struct pool *test_pool;

/* A failed check prints its place and ends the run on all ranks. */
_Noreturn void check_failed(const char *file, int line, const char *format, ...) PRINTF_LIKE(3);
void check_passed(void);
void check_range(const char *file, int line, const char *what, double value, double low, double high);
void check_status(const char *file, int line, hybrid_status status, const char *message, hybrid_status expected,
                  const char *words);

#define CHECK(condition) ((condition) ? check_passed() : check_failed(__FILE__, __LINE__, "%s", #condition))
#define CHECK_RANGE(value, low, high) check_range(__FILE__, __LINE__, #value, value, low, high)
#define CHECK_NEAR(value, expected, error) CHECK_RANGE(value, (expected) - (error), (expected) + (error))

/* For internal calls on test_ctx, and public calls on a solver. `words` must occur in the message. */
#define CHECK_OK(call) check_status(__FILE__, __LINE__, call, test_ctx->message, HYBRID_OK, "")
#define CHECK_FAILS(call, status, words)                                                                               \
    (check_status(__FILE__, __LINE__, call, test_ctx->message, status, words), forget_failure(test_ctx))
#define CHECK_CALL(solver, call, status, words)                                                                        \
    do {                                                                                                               \
        const hybrid_status returned = (call);                                                                         \
        check_status(__FILE__, __LINE__, returned, hybrid_message(solver), status, words);                             \
    } while (0)
#define CHECK_DONE(solver, call) CHECK_CALL(solver, call, HYBRID_OK, "")

/* Printed with a failure: which turn of a loop was running. */
void test_note(const char *format, ...) PRINTF_LIKE(1);

/* Whether there are more than `ranks` ranks. If so, the case counts as skipped, and should return. */
bool skipped_above(int ranks);

/* Whether HYBRID_LONG_TESTS asks for the whole of what is otherwise sampled. */
bool long_tests(void);

/* Collective. Runs `scenario` again and again, failing its 1st, (1 + step)th, ... allocation on `rank` alone, until a
 * run completes. Each must end in HYBRID_NO_MEMORY on every rank and free all it took. Long tests take every
 * allocation. */
void check_allocation_failures(hybrid_status (*scenario)(void *data), void *data, int rank, int step);

int run_cases(int argc, char **argv, const char *names, int count, void (*const *cases)(void));

#define TEST_MAIN(...)                                                                                                 \
    int main(int argc, char **argv)                                                                                    \
    {                                                                                                                  \
        static void (*const cases[])(void) = {__VA_ARGS__};                                                            \
        return run_cases(argc, argv, #__VA_ARGS__, LENGTH(cases), cases);                                              \
    }

#endif
