"""Runs every benchmark, or those named. docs/speed.md has the chief figures."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import psutil


def machine():
    described = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    processor = (re.findall(r"model name\s*: (.*)", described) or [platform.processor()])[0]
    return (
        f"{processor}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )


if __name__ == "__main__":
    print(machine())
    for script in sorted(Path(__file__).parent.glob("bench_*.py")):
        if len(sys.argv) == 1 or script.stem.removeprefix("bench_") in sys.argv[1:]:
            print(f"\n{script.name}", flush=True)
            subprocess.run([sys.executable, script], check=True)
