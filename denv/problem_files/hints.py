"""What to suggest for a word that problem files do not have. Each hint ends an error message.

People bring the words of spreadsheets, R, NumPy and other risk tools, which often look nothing
like ours, so those are looked up before any near spelling is.
"""

import keyword
import re
from collections.abc import Collection, Mapping

from denv.errors import did_you_mean

# Our word, and others for it, in lower case and without underscores.
_FUNCTIONS = {
    "log": "ln loge",
    "maximum": "max pmax fmax",
    "minimum": "min pmin fmin",
    "where": "if ifelse iif",
    "clip": "clamp",
    "arctan": "atan",
    "radians": "deg2rad toradians",
    "interp": "approx interpolate interp1d",
    "compound": "aggregate compoundpoisson riskcompound",
    "normal": "n norm rnorm gauss",
    "lognormal": "lognorm lnorm rlnorm",
    "uniform": "u unif runif rand",
    "triangular": "tri triang triangle",
    "exponential": "expon rexp",
    "pert": "betapert rpert",
    "binomial": "binom rbinom",
    "event": "bernoulli",
    "truncate": "truncnorm trunc truncated",
    "from_data": "empirical data samples",
    "read_table": "readcsv readexcel csv",
    "P": "pr prob probability",
    "E": "mean average avg expectation expected",
    "var": "variance",
    "cov": "covariance",
    "corr": "cor correl correlation pearson",
    "quantile": "percentile valueatrisk",
    "shortfall": "tvar cvar es expectedshortfall",
}
_FORMULAS = {
    "log10": "log(x) / log(10)",
    "log2": "log(x) / log(2)",
    "pow": "x ** y",
    "power": "x ** y",
    "square": "x ** 2",
    "median": "quantile(x, 0.5)",
    **dict.fromkeys(("sd", "std", "stdev"), "var(x), which is its square"),
}
# An option may have several of our words; the first that the function takes is suggested.
_OPTIONS = {
    "sd": "stdev std stddev sigma standarddeviation",
    "mean": "mu avg average",
    "median": "gm geomean geometricmean",
    "gsd": "geosd gstd geometricsd",
    "mu": "meanlog logmean",
    "sigma": "sdlog logsd",
    "mode": "likely mostlikely ml peak",
    "min": "lo low lower minimum left",
    "max": "hi high upper maximum right",
    "lo": "min low lower minimum",
    "hi": "max high upper maximum",
    "a": "alpha shape1",
    "b": "beta shape2",
    "when": "given",
}
_CONSTANTS = {"e": "exp(1)", "infinity": "inf", "Inf": "inf", "PI": "pi", "Pi": "pi"}
_NUMBER_THEN_WORD = r"(?<![\w.])((?>\d+\.?\d*(?:[eE][-+]?\d+)?))\s*([^\W\d_]\w*)"


def for_syntax(code: str, complaint: str) -> str:
    """The whole message for text that Python cannot parse. `code` has its strings blanked out."""
    if not code.strip() and "string" not in complaint:
        return "the expression is empty"
    if "string literal" in complaint:
        return "a quotation mark is never closed"
    if re.search(r"\d\s*%", code):
        return "write a percentage as a fraction, as in 0.3"
    if named := re.match(r"\s*(\w+)\s*=(?!=)", code):
        return f"leave out '{named[1]} =' and write only the formula; or write == to compare"
    for number, word in re.findall(_NUMBER_THEN_WORD, code):
        if not keyword.iskeyword(word):
            return (
                f"{word} cannot follow {number} directly; write {number} * {word} for a product, "
                "and leave out units"
            )
    for opening, closing in ("()", "[]", "{}"):
        if code.count(opening) > code.count(closing):
            return f"a {opening} is never closed; add its {closing}"
        if code.count(opening) < code.count(closing):
            return f"a {closing} has no {opening} before it"
    if comma := re.search(r"(?<![\w.])(\d+),(\d+)", code):
        return f"a comma separates values; if {comma[0]} is a decimal, write {comma[1]}.{comma[2]}"
    if "positional argument follows" in complaint:
        return "after a value with a name, as in mean=1, every value needs its name"
    if re.search(r"(?<![<>=!])=(?!=)", code) and "(" not in code[code.find("=") :]:
        return "write == to compare"
    if code.rstrip()[-1] in "+-*/<>=&|^.":
        return f"the expression is unfinished; something must follow the {code.rstrip()[-1]}"
    return "this cannot be read as an expression; look for a missing operator or comma"


def for_function(name: str, functions: Collection[str]) -> str:
    if _key(name) in _FORMULAS:
        return f"; write {_FORMULAS[_key(name)]}"
    return (
        _translated(name.casefold().removeprefix("risk"), _FUNCTIONS, functions)
        or did_you_mean(name, functions)
        or "; the manual's reference lists them, and from_scipy('name', ...) gives SciPy's families"
    )


def for_option(name: str, options: Collection[str]) -> str:
    return _translated(name, _OPTIONS, options) or did_you_mean(name, options)


def for_variable(name: str, variables: Collection[str]) -> str:
    constant = f"; write {_CONSTANTS[name]}" if name in _CONSTANTS else ""
    return did_you_mean(name, variables) or constant or "; define it under [variables]"


def for_attribute(name: str, functions: Collection[str]) -> str:
    """For np.exp(x), denv.normal(0, 1), x.mean() and their kin."""
    if name in functions:
        return f"; write {name}(...), with nothing before it"
    return "; write pi alone" if name == "pi" else _translated(name, _FUNCTIONS, functions)


def _translated(word: str, others: Mapping[str, str], ours: Collection[str]) -> str:
    meant = (each for each in others if each in ours and _key(word) in others[each].split())
    return next((f"; did you mean {each!r}?" for each in meant), "")


def _key(word: str) -> str:
    return word.casefold().replace("_", "")
