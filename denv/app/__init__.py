"""The workbench in the browser. It edits the text of a problem file, and asks the library."""
