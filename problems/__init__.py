"""The problems that ship with denv, installed as the package denv_problems."""
