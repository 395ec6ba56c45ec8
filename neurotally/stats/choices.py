"""The names of families, tests and adjustments, with the other spellings that people use."""

from typing import Literal, get_args

from neurotally.errors import InputError, suggest

Family = Literal["auto", "gaussian", "lognormal", "percent", "poisson", "negative-binomial", "binomial"]
Test = Literal["auto", "satterthwaite", "kenward-roger", "per-animal", "bootstrap", "lrt", "wald"]
Adjustment = Literal["auto", "tukey", "dunnett", "holm", "bonferroni", "none"]

DISCRETE = ("poisson", "negative-binomial", "binomial")

_SPELLINGS = {
    "normal": "gaussian",
    "log-normal": "lognormal",
    "kr": "kenward-roger",
    **dict.fromkeys(("nb", "nb2", "nbinom", "nbinom2", "negbin", "negativebinomial"), "negative-binomial"),
}


def spell(given: object) -> str:
    """Our spelling of a choice: R's ``nbinom2`` is ``negative-binomial``."""
    name = str(given).strip().casefold().replace("_", "-").replace(" ", "-").replace(".", "-")
    return _SPELLINGS.get(name, name)


def choose(given: str, choices: object, kind: str) -> str:
    """One of the ``choices``, which are a ``Literal``."""
    if spell(given) not in get_args(choices):
        raise InputError(f"'{given}' is not a known {kind}. {suggest(given, get_args(choices))}")
    return spell(given)
