#!/usr/bin/env python3
"""Exit statuses, messages, the report, and what the program does to files."""
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "support"))
from program import command, read_array, report, run, run_tests  # noqa: E402

SMALL = "darcy --cubes 4x1x1 --cells 6 --parts 4x2x2 --method schur --subdomains given"


def test_help_and_version():
    assert run("--version", ranks=2).stdout.count("hybrid ") == 1
    text = run("--help").stdout
    assert all(word in text for word in ("darcy", "elasticity", "--report", "--coarse-solver", "--options-file"))
    text = run("elasticity --help").stdout
    assert "--grid AxBxC" in text and "--tol" in text and "--cubes" not in text


def test_bad_usage_names_its_cause():
    for arguments, cause in [
        ("", "--help"),
        ("dracy", "did you mean darcy?"),
        ("darcy --cubse 2x1x1", "did you mean --cubes?"),
        ("darcy --coarse geno", "geneo"),
        ("darcy --cubes 0x1x1", "--cubes needs 3 whole numbers"),
        ("darcy --cells --tol 1e-6", "--cells needs a value"),
        ("darcy --cells 4 --parts 1x5x1", "5 subdomains along y"),
        ("darcy --permeability absent.dat", "absent.dat"),
        ("darcy --grid 4x4x4", "needs --permeability"),
        ("elasticity beam", "'beam'"),
    ]:
        done = run(arguments, status=2)
        assert cause in done.stderr and not done.stdout, (arguments, done.stderr)
    assert run("darcy --form rows", ranks=3, status=2).stderr.count("--form needs one of") == 1


def test_a_problem_too_large_for_memory():
    assert "GB" in run("darcy --cubes 1000x1000x1000", status=3).stderr


def test_report_and_summary():
    Path("my options").write_text("--local as\n")
    done = run([*SMALL.split(), "--tol", "1e-3", "--options-file", "my options", "--threads=1", "--report", "r.json"],
               ranks=2, HYBRID_OPTIONS="--tol 1e-9")
    figures = json.loads(Path("r.json").read_text())
    assert {"interface_size", "coarse_size", "condition", "setup_seconds", "solve_seconds", "peak_memory_mb", "phases",
            "history"} <= figures.keys()
    assert [figures[key] for key in ("status", "unknowns", "subdomains", "ranks", "threads")] == \
        ["converged", 24 * 7 * 7, 16, 2, 1]
    assert figures["residual"] <= 1e-9 and figures["options"]["local"] == "as"
    assert f"converged after {figures['iterations']} iterations" in done.stdout and "--local as" in done.stdout
    assert "\033" not in done.stdout and len(done.stdout.splitlines()) < 25


def test_no_convergence_still_writes_the_files():
    figures = report(f"{SMALL} --local as --coarse none --max-iterations 2 --out x.mtx", ranks=2, status=1)
    assert figures["status"] == "iteration-limit" and len(read_array("x.mtx")[0]) == figures["unknowns"]


def test_failures_leave_earlier_files_alone():
    Path("old").write_text("1")
    for flags, cause in [("--out old --report absent/r.json", "absent/r.json"), ("--out old --vtk ./old", "same file"),
                         ("--out old --grid 1x1x1 --permeability old", "same file"),
                         ("--out old --report new --cells 0", "--cells")]:
        done = run(f"darcy {flags}", status=2)
        assert cause in done.stderr and not done.stdout
        assert os.listdir() == ["old"] and Path("old").read_text() == "1"


def test_a_report_on_standard_output_stands_alone():
    assert json.loads(run(f"{SMALL} --report /dev/stdout").stdout)["status"] == "converged"


def test_progress_on_a_terminal():
    """MPICH's launcher gives its ranks pipes in place of the terminal."""
    launcher = subprocess.run([command("", ranks=2)[0], "--version"], capture_output=True, text=True).stdout
    screen, terminal = pty.openpty()
    process = subprocess.Popen(command(SMALL, ranks=1 if "HYDRA" in launcher else 2), stdin=subprocess.DEVNULL,
                               stdout=terminal, env={**os.environ, "TERM": "xterm"})
    os.close(terminal)
    shown = b""
    try:
        while chunk := os.read(screen, 4096):
            shown += chunk
    except OSError:  # how Linux tells that the other end has closed
        pass
    progress, summary = shown.rsplit(b"\r\033[K", 1)
    assert process.wait() == 0 and progress.count(b"\r\033[K") > 2 and b"\n" not in progress
    assert summary.startswith(b"problem")


run_tests(globals())
