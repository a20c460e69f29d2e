"""The command line. `main` imports nothing heavy, so that --help is immediate."""
