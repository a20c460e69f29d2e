"""The moments of pieces: outer bounds under correlations and other limits on pairs of inputs.

`features` are functions of the inputs, and `forms` are polynomials of degree two in them. `formula`
writes an expression as a form, and `knowledge` writes the statements as limits on forms' means.
`model` cuts the sample space into pieces and gathers the program, which `bounding` solves.
"""
