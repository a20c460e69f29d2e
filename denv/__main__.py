"""python -m denv"""

from denv.cli.main import main

if __name__ == "__main__":
    main()
