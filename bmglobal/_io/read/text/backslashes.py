"""Read the quotes that Spark and MySQL escape with a backslash, where standard CSV doubles them.

A backslash before a quote may also just end a field, as in "C:\\". So each line is judged by
itself, and counts as escaped only if it is well formed that way and no other.
"""

import re

DOUBLED, ESCAPED = r'"(?:[^"]|"")*+"', r'"(?:[^"\\]|\\.)*+"'  # the two forms of a quoted field


def is_escaped(line: str, separator: str) -> bool:
    if '\\"' not in line or separator == "::":
        return False

    def is_well_formed(quoted: str) -> bool:
        mark = re.escape(separator)
        field = rf'(?: *{quoted}|[^"{mark}]*+)'
        return re.fullmatch(rf"{field}(?:{mark}{field})*+\s*", line) is not None

    return is_well_formed(ESCAPED) and not is_well_formed(DOUBLED)


def with_doubled_quotes(text: bytes, separator: str) -> bytes:
    """Rewrite the escaped lines as standard CSV."""
    if b"\\" not in text or b'\\"' not in text:  # The first search is the quicker.
        return text

    def doubled(field: re.Match[str]) -> str:
        # A doubled backslash stays, as it does in lines that have no escaped quote.
        return re.sub(r"\\.", lambda pair: '""' if pair[0] == '\\"' else pair[0], field[0])

    lines = text.decode("latin-1").split("\n")  # Any byte passes through this encoding.
    lines = [re.sub(ESCAPED, doubled, own) if is_escaped(own, separator) else own for own in lines]
    return "\n".join(lines).encode("latin-1")
