"""Bounds from inside: real joint distributions that come near a proved bound.

Routes and searches offer *candidates*. One that passes the gate is a *witness*. Start at search.py.

    search.py       puts each candidate through the gate, and keeps the best
    candidates/     the kinds of joint distribution, and the axes and cells of a table
    checking/       the gate, its check of each statement, and the value that a candidate attains
    searches/       the ways to find a candidate; they may cut any corner
    offers.py       candidates from the routes' own solutions
    mixtures.py     candidates where a statement makes the truth a mixture
    showing.py      a witness as users read and sample it
    rare_draws.py   weighted draws of a witness, for pictures

The three folders import nothing from the routes, so each side can catch a fault of the other.
"""
