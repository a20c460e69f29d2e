"""The words that people put over the two ends of a range."""

import re
import unicodedata

LOWER = {"lo", "low", "lower", "min", "minimum", "from", "left", "lower bound"}
UPPER = {"hi", "high", "upper", "max", "maximum", "to", "right", "upper bound"}
LOWER_WORDS = LOWER | {"lb", "lowest", "lwr", "von"}
UPPER_WORDS = UPPER | {"ub", "highest", "upr", "bis"}


def words_of(heading: str) -> list[str]:
    """So that PbCen and pb_cen are both pb, cen."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W_]+|[%#<]", unicodedata.normalize("NFKC", spaced).casefold())


def are_ends(first: str, second: str) -> bool:
    """Whether two headings are alike but for a word for each end, as in bin_min and bin_max."""
    lower, upper = set(words_of(first)), set(words_of(second))
    only_lower, only_upper = lower - upper, upper - lower
    return (
        bool(only_lower and only_upper)
        and only_lower <= LOWER_WORDS | {"start", "l"}
        and only_upper <= UPPER_WORDS | {"end", "r", "u"}
    )
