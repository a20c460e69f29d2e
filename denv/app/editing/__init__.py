"""Edits to the text of a problem file. Nothing here gives text a meaning, or solves anything."""
