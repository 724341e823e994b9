#!/usr/bin/env python3
"""scripts/check-numbers finds exponents in function bodies, and nowhere else."""
import os
import re
import subprocess

SOURCE = r"""#define LIMIT 1e-3
#define BODY(x) { \
    x < 1e-4; }
static const double named = 1e-5, table[] = {1e1, 1e2};
static const struct pair pair = (struct pair){1e-6, 2};
double first(double x) /* 1e-7 */
{
    puts("} \" 1e-8"); // 1e-9 }
    if (x == '}' || x > 0x1e3 + 0x1p-40 + x1e5 + 0.25) {
        return 2.5E+10;
    }
    return .5e-3f * 1e300L;
}
const double after = 1e-11;
"""

done = subprocess.run([os.path.join(os.environ["HYBRID_SOURCE"], "scripts", "check-numbers"), "/dev/stdin"],
                      input=SOURCE, capture_output=True, text=True)
assert done.returncode == 1, done
assert re.findall(r":(\d+): (\S+)", done.stderr) == [("10", "2.5E+10"), ("12", ".5e-3f"), ("12", "1e300L")], done
