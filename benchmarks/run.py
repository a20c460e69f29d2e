"""Print the tables of docs/performance.md: run.py [against_linprog] [against_peers] [growth]."""

import importlib
import sys

if __name__ == "__main__":
    for part in sys.argv[1:] or ["against_linprog", "against_peers", "growth"]:
        importlib.import_module(part).main()
