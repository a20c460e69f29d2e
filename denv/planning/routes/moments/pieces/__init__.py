"""The moments of pieces: outer bounds under correlations and other limits on pairs of inputs.

Cut the sample space into pieces, such as an event and its complement, and let f be a vector of
features that starts with 1. On piece k, the matrix Mₖ = E[f fᵀ; piece k] is positive semidefinite.
The marginals, the statements and whatever holds on a piece all limit sums of these matrices'
entries. Every joint distribution that fits gives such matrices, so the optimum of that semidefinite
program bounds the answer.

`features` are functions of the inputs, and `forms` are polynomials of degree two in them. `formula`
writes an expression as a form, and `knowledge` writes the statements as limits on forms' means.
`model` cuts the pieces, `assembly` makes the program's arrays, and `ends` and `proofs` solve it.
"""
