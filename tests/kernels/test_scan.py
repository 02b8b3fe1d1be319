import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bmglobal._kernels import scan

ID, VALUE = r"(0|[1-9][0-9]{0,8})", r"(-?(?=[0-9.]{1,15},)[0-9]+\.?[0-9]*)"
LINE = re.compile(rf'{ID},[^,"\r\n]*,{VALUE},{ID}\r?\n')
NEAR = r"[1-9][0-9]{0,8},[a-z]?,-?[0-9]{1,8}(\.[0-9]{1,7})?,[0-9]\r?\n"


def scanned(text, count):
    """The outputs lie inside larger arrays, whose other cells must stay as they are."""
    outputs = [np.full(count + 2, -9, kind) for kind in (np.int32, np.int32, float)]
    inner = [own[1:-1] for own in outputs]
    is_plain = scan.plain_lines(text.encode(), ord(","), 4, 0, 3, 2, *inner)
    assert all(own[0] == own[-1] == -9 for own in outputs)
    return list(zip(*(own.tolist() for own in inner), strict=True)) if is_plain else None


@settings(max_examples=400)
@given(
    st.lists(st.from_regex(NEAR, fullmatch=True), min_size=1, max_size=4),
    st.integers(0, 60),
    st.text('0123456789-+.,"e \r\n', max_size=2),
    st.sampled_from([0, 0, 0, -1, 1]),
)
def test_it_takes_exactly_the_plain_lines_and_rounds_as_python_does(lines, place, noise, more):
    text = "".join(lines)
    text = text[:place] + noise + text[place:]
    matches = [LINE.fullmatch(own) for own in re.findall(r"[^\n]*\n|[^\n]+", text)]
    expected = None
    if all(matches) and not more:
        expected = [(int(own[1]), int(own[3]), float(own[2])) for own in matches]
    assert scanned(text, len(matches) + more) == expected


def test_it_refuses_what_would_overflow():
    assert scanned(f"{2**64 + 1},,1,1\n", 1) is None
    assert scanned(f"1,,{2**64 + 1},1\n", 1) is None
    assert scanned("", 0) is None
