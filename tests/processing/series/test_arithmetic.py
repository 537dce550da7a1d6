import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.errors import InputError
from processing.series.arithmetic import DEEPEST, LONGEST, parse_expression

VALUES = {"A": np.array([2.0]), "B": np.array([3.0]), "T 1": np.array([5.0]), "in": np.array([7.0])}


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("(A + B) / 2", 2.5),
        ("A - B - 1", -2),
        ("12 / A / B", 2),
        ("-A^2", -4),
        ("A ** B ^ 2", 512),
        ("A^-1 * B", 1.5),
        ("1 + A * B^2", 19),
        ("'T 1' * .5e1 - \"in\" + in", 25),
        ("min(A, B, 1) + max(A, B) + mean(A, B, 4)", 7),
        ("sqrt(abs(-A)) + log(exp(B)) + log10(100)", math.sqrt(2) + 5),
        ("(" * DEEPEST + "A" + ")" * DEEPEST, 2),
        ("A" + "+A" * (LONGEST // 2 - 1), LONGEST),
    ],
    ids=lambda each: str(each)[:30],
)
def test_it_reads_as_on_paper(text, answer):
    assert parse_expression(text).evaluate(VALUES) == pytest.approx([answer])


@pytest.mark.parametrize(
    "text", ["A / 0", "1 / (A / 0)", "sqrt(-A)", "min(A, 9^9^9^9)", "(-A)^0.5", "gone^0", "max(A, gone)"]
)
def test_what_has_no_answer_is_nan(text):
    assert np.isnan(parse_expression(text).evaluate(VALUES | {"gone": np.array([np.nan])})).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "ends where it needs a channel"),
        ("(A + B", "closing bracket"),
        ("2A", "character 2 it needs an operator"),
        ("A * 1,5", "not ','"),
        ("A.real", "not '.'"),
        ("A if B else 1", "not 'if'"),
        ("__import__('os')", 'no function "__import__"'),
        ("sqr(A)", 'Did you mean "sqrt"'),
        ("abs(A, B)", "one value"),
        ("max(A)", "two values or more"),
        ("A * 1e999", "too large"),
        ("-" * 900 + "A", "nested more than"),
        ("(" * 900 + "A" + ")" * 900, "nested more than"),
        ("A+" * LONGEST + "A", "at most 2000 characters"),
    ],
    ids=lambda each: each[:30],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(InputError, match=words):
        parse_expression(text)


@given(st.lists(st.sampled_from([*"AB+-*/^(),'2. ", "min", "abs", "1e"]), max_size=12).map("".join))
def test_any_text_is_refused_or_gives_one_number(text):
    try:
        expression = parse_expression(text)
    except InputError:
        return
    assert expression.evaluate(dict.fromkeys(expression.names, np.ones(1))).size == 1
