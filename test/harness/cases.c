/* Cases on which verdicts_test.py tries the harness, one at a time. */
#include "support/check.h"

static void checks_on_the_last_rank(void)
{
    if (test_ctx->rank == test_ctx->size - 1)
        CHECK(test_ctx->status == HYBRID_OK);
}

static void runs_on_one_rank(void)
{
    if (!skipped_above(1))
        CHECK_RANGE(test_ctx->size, 1, 1);
}

static void empty(void)
{
}

static void false_check(void)
{
    CHECK(test_ctx->size < 0);
}

static void leak(void)
{
    static struct pool kept;
    kept.ctx = test_ctx;
    CHECK(TAKE(&kept, 1, double));
}

TEST_MAIN(checks_on_the_last_rank, runs_on_one_rank, empty, false_check, leak)
