"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
import warnings

warnings.simplefilter("ignore", UserWarning)


def machine():
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"


def timed(work):
    """Its result, CPU seconds and wall seconds."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = work()
    return result, time.process_time() - cpu, time.perf_counter() - wall


def process(*command, **environment):
    """CPU seconds, wall seconds and peak MB of a command. A small go-between keeps our own memory out of the peak."""
    measure = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); used = "
        "resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, time.perf_counter() - began, used.ru_maxrss / 1024)"
    )
    done = subprocess.run(
        [sys.executable, "-c", measure, *map(str, command)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return tuple(map(float, done.stdout.split()))
