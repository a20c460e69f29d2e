"""The moments of pieces: a semidefinite program, its solution by Clarabel, and its certificate."""
