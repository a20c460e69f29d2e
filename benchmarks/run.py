"""Print the tables of docs/performance.md: run.py [PART ...], or all the parts."""

import importlib
import sys
from pathlib import Path

PARTS = sorted(
    {path.stem for path in Path(__file__).parent.glob("*.py")}
    - {"measure", "peer", "random_models", "run"}
)

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        importlib.import_module(part).main()
