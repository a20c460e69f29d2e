"""Hunt for wrong answers: build a joint distribution, tell denv true things, check what it says.

A case has a truth, which is a joint distribution that owes nothing to denv. Its inputs are
described to denv, often vaguely, with some statements that are true of it. Whatever is then asked,
the answer must hold the truth's value, and denv must neither crash nor call the knowledge
infeasible. A case is the text of a script that uses denv's public names, and depends only on its
kind, seed and number, so a fault is printed as that script.

    make hunt                                            five minutes on a fresh seed
    make hunt HUNT="--kind small --minutes 20"
    make hunt HUNT="--kind finite --seed 7 --case 31"    one case again
    make hunt HUNT="--spoil narrow"                      see it fail

Each new feature of denv joins the hunt through one of these tables. Most map a function to its
odds. The function draws what it needs, and calls `need` to reject a draw that is false or
undefined on the truth.

    a way to describe an input    `finite_inputs.INPUTS`, or `laws.LAWS` and `laws.DESCRIPTIONS`
    a copula family               `continuous.LINKS`, or `continuous.JOINT_LINKS` for many
    a statement                   `statements.STATEMENTS`
    a statistic                   `statistics.STATISTICS`; it is then both asked and stated
    a question or an option       `questions.QUESTIONS` and `questions.OPTIONS`
    a route                       `shapes.SHAPES`, with an expression that takes the route; a
                                  recipe in `routes.ROUTES`, which a test requires;
                                  `closed_forms.FORMS` if it claims precision far into a tail
    a function in expressions     `table.EXACT_FUNCTIONS` or `table.FLOAT_FUNCTIONS`, and a shape

For example, this statistic is the mean distance between two subjects:

    def distance(rng, model, x):
        gap = f"abs(1 * {x} - {model.partner(rng, x)})"
        need(model.truth.has_moments(gap))
        return Average(f"E({gap})", lambda table: table.of(gap))

A fault stays in the hunt until denv is mended. Change a table only if what it told denv was false.
"""
