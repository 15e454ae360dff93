"""Numbers as a reader wants them."""

# A measurement that overflowed is stored as the largest float, and a strain is capped here.
OVERFLOW = 1e300


def number(value: float | None, digits: int = 4) -> str:
    """`digits` significant digits, but every digit of a whole part that is short enough to read."""
    if value is None:
        return "unknown"
    if not abs(value) < OVERFLOW:
        return "overflow"
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def counted(count: int, noun: str) -> str:
    """As "1 node" or "1,200 nodes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """In milliseconds below a second."""
    return f"{number(seconds * 1e3, 3)} ms" if seconds < 1 else f"{number(seconds, 3)} s"


def excess(measured: float | None, predicted: float) -> str:
    """How far `measured` is from `predicted`, or "" where there is no ratio to give."""
    if measured is None or not predicted or not measured < OVERFLOW:
        return ""
    ratio = measured / predicted
    return f"({ratio - 1:+z.2%})" if ratio < 3 else f"({number(ratio, 3)} times)"
