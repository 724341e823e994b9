#!/usr/bin/env python3
"""The harness fails the cases of cases.c that prove nothing, and only those."""
import os
import subprocess

CASES = os.path.join(os.environ["HYBRID_BUILD"], "test", "test_harness_cases")


def failing(*command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=200)
    assert done.returncode == 1, done
    return done


for ranks, verdict in (1, "ok"), (2, "skipped"):
    # Neither the check nor the skip of an earlier case may excuse the empty one.
    done = failing(os.environ["MPIEXEC"], "-n", str(ranks), CASES)
    assert "ok checks_on_the_last_rank" in done.stdout and f"{verdict} runs_on_one_rank" in done.stdout, done
    assert "FAILED empty" in done.stderr and "made no check" in done.stderr, done

assert "test_ctx->size < 0" in failing(CASES, "false_check").stderr
assert "pool_live_blocks() == 0" in failing(CASES, "leak").stderr
