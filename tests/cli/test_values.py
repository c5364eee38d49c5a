import math

import pytest
import sympy

from fockbloqs.cli import values
from fockbloqs.errors import FockbloqsError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("6", 6),
        ("-1", -1),
        ("4.5", 4.5),
        ("9/2", 4.5),
        ("1e-3", 0.001),
        ("2^10", 1024),
        ("(1+2)*(3+4)", 21),
        ("min(2,3)", 2),
        ("pi", math.pi),
        ("TRUE", True),
        ("false", False),
        ("none", None),
        ("4,4", (4, 4)),
        ("4x4x2", (4, 4, 2)),
        ("(4, 4)", (4, 4)),
        ("[0,-1]", (0, -1)),
        ("4,", (4,)),
        ("3,any", (3, None)),
        ("[4]", (4,)),
        ("(1+2),(3+4)", (3, 7)),
        ("[(3,(0,0,1/2))]", ((3, (0, 0, 0.5)),)),
        ("(3,(0,0,0)),(1,(0.5,0,0))", ((3, (0, 0, 0)), (1, (0.5, 0, 0)))),
        ("a:4,b:2", {"a": 4, "b": 2}),
        ("{'a': 4}", {"a": 4}),
    ],
)
def test_value(text, expected):
    found = values.value("key", text)
    assert found == expected and type(found) is type(expected)


def test_names_are_symbols_only_on_request():
    side = sympy.Symbol("I", positive=True)
    assert values.value("shape", "I,2", symbols={"positive": True}) == (side, 2)
    with pytest.raises(FockbloqsError, match="K=K is not a number"):
        values.value("K", "K")


@pytest.mark.parametrize(
    "text",
    [
        "nan",
        "inf",
        "1/0",
        "sqrt(-1)",
        "9^9^9",
        "4,,4",
        "(4",
        "4..8",
        "exit(1)",
        "a.b",
        "()",
        "a:1,2",
        "[" * 999 + "]" * 999,
    ],
)
def test_bad_values_name_their_key(text):
    with pytest.raises(FockbloqsError, match="mass"):
        values.value("mass", text, symbols={})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4", [4]),
        ("4, 6,8", [4, 6, 8]),
        ("2..4,10", [2, 3, 4, 10]),
        ("4..13:4", [4, 8, 12]),
        ("1..-1:-1", [1, 0, -1]),
        ("3..3", [3]),
        ("3/2..7/2", [1.5, 2.5, 3.5]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("0..1:1/3", [0, 1 / 3, 2 / 3, 1]),
        ("4..32:x2", [4, 8, 16, 32]),
        ("1e-2..1e-4:x0.1", [1e-2, 1e-3, 1e-4]),
        ("2x2,(4,4)", [(2, 2), (4, 4)]),
        ("true,false", [True, False]),
        ("a:2,(a:4,b:1)", [{"a": 2}, {"a": 4, "b": 1}]),
    ],
)
def test_grid(text, expected):
    assert values.values("key", text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "8..4",
        "4..8:0",
        "4..8:x1",
        "0..8:x2",
        "1..8:x-2",
        "1..0:x0.5",
        "1..1e9",
        "4..",
        "4,",
        "1...3",
    ],
)
def test_bad_grids(text):
    with pytest.raises(FockbloqsError, match="K"):
        values.values("K", text)


def test_memory():
    assert [values.byte_count(text) for text in ("100", "1.5k", "4GiB")] == [100, 1536, 2**32]
