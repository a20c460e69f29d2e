"""Print the tables of docs/performance.md: run.py [PART ...], or all the parts."""

import subprocess
import sys
from pathlib import Path

PARTS = sorted(
    {path.stem for path in Path(__file__).parent.glob("*.py")}
    - {"measure", "peer", "random_models", "run"}
)

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        # Each has a process of its own, so that its peak memory is its own.
        code = f"import sys; sys.path.insert(0, sys.argv[1]); import {part}; {part}.main()"
        subprocess.run([sys.executable, "-c", code, Path(__file__).parent], check=True)
