import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurotally import InputError, stats
from neurotally.stats.columns import as_factor
from neurotally.stats.models.formula import parse_formula, term_name

COLUMNS = ["y", "a", "b", "c", "g", "h", "soma area", "area (um2)", "群"]


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("a * b * c", "a b c a:b a:c b:c a:b:c"),
        ("(a + b + c)^2 - a:c", "a b c a:b b:c"),
        ("a / b / c", "a a:b a:b:c"),
        ("b:a + a", "a b:a"),
        ("a + b %in% a", "a a:b"),
        ("log(a) + I(b^2) + offset(log(c))", "log(a) I(b^2)"),
        ("群", "群"),
    ],
)
def test_terms_expand_as_in_r(right, terms):
    assert [term_name(term) for term in parse_formula(f"y ~ {right}", COLUMNS).fixed.terms] == terms.split()


@pytest.mark.parametrize(
    ("right", "kept"), [("a", True), ("0 + a", False), ("a - 1", False), ("-1 + a", False)]
)
def test_intercept(right, kept):
    assert parse_formula(f"y ~ {right}", COLUMNS).fixed.intercept is kept


def test_nested_and_uncorrelated_random_terms():
    random = parse_formula("y ~ (1 | g/h) + (a || c)", COLUMNS).random
    found = [(term.name, term.effects.intercept, len(term.effects.terms)) for term in random]
    assert found == [("g", True, 0), ("g:h", True, 0), ("c", True, 0), ("c", False, 1)]


def test_names_with_spaces_symbols_and_another_case():
    assert parse_formula("Soma Area ~ `area (um2)`", COLUMNS).tree.columns() == ["soma area", "area (um2)"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("soma_aera ~ a", "Did you mean 'soma area'"),
        ("y ~ print(a)", "cannot use 'print"),
        ("y ~ a; b", "cannot have ';'"),
        ("y ~ a +", "ends too early"),
        ("y + a", "needs one '~'"),
        ("y ~ a + 1 | g", "needs brackets"),
        ("y ~ a * (1 | g)", "is not a term"),
        ("y ~ a^2", r"I\(x\^2\)"),
        ("y ~ " + "(" * 100 + "a" + ")" * 100, "nested more than"),
        ("y ~ " + "a + " * 300 + "a", "more than 400 parts"),
        ("y ~ a*b*c*g*h*群*soma area*log(a)*log(b)", "more than 256 terms"),
    ],
)
def test_bad_formulas_are_explained(formula, message):
    with pytest.raises(InputError, match=message):
        parse_formula(formula, COLUMNS)


TABLE = pd.DataFrame(
    {"y": np.sin(np.arange(24)), "a": list("pq") * 12, "b": np.arange(24.0), "g": list("uvw") * 8}
)
EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "g", "y", "0", "1", "2", "-1"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from([*"+-*/:^|,", "||"]), inner).map(" ".join)
        | st.tuples(st.sampled_from(["", "log", "poly", "factor", "offset", "cbind"]), inner).map(
            "{0[0]}({0[1]})".format
        )
    ),
    max_leaves=5,
)


@given(st.text(max_size=12) | EXPRESSIONS)
def test_any_text_is_fitted_or_refused(right):
    try:
        assert len(stats.fit(TABLE, f"y ~ {right}").coefficients)
    except InputError as error:
        assert str(error)


@given(st.permutations(["d10", "saline", "d2", "d1.5", "D3"]))
def test_levels_have_the_control_first_whatever_the_order_of_rows(names):
    assert list(as_factor(pd.Series(names)).cat.categories) == ["saline", "d1.5", "d2", "D3", "d10"]
