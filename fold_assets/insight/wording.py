"""Figures as people read them."""

import math


def shown_similarity(value: float) -> str:
    """Rounded down, so that nothing seems to reach the threshold, or 1, that does not."""
    return f"{math.floor(value * 1000 + 1e-9) / 1000:.3f}"


def short(number: float) -> str:
    """Such as 950, 12.5k or 3M."""
    number = float(f"{number:.3g}")
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= size:
            return f"{number / size:g}{suffix}"
    return f"{number:g}"


def in_bytes(number: float) -> str:
    text = short(number)
    return f"{text[:-1]} {text[-1]}B" if text[-1].isalpha() else f"{text} bytes"


def share(part: float, whole: float) -> str:
    value = part / whole if whole else 0
    return "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"
