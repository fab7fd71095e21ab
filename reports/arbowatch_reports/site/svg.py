"""SVG path data for the charts of thousands of places at once.

Each function takes an array of places × periods and gives one ``d`` attribute for each place, by
joining bytes from lookup tables. A period is `STEP` units wide and a chart `HEIGHT` units high; the
page stretches it to fit, and sets its labels in HTML so that they keep their size on a phone.
"""

import numpy as np

STEP, HEIGHT = 2, 200

# Each of these halves to a round number, for the line in the middle of a chart.
_ROUND_TOPS = np.array([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10])
_Y = np.array([*map(str, range(HEIGHT + 1)), ""], dtype="S")


def round_top(highest: np.ndarray) -> np.ndarray:
    """The least round number that is at least `highest` and at least 10."""
    highest = np.fmax(highest, 10)
    unit = 10 ** np.floor(np.log10(highest))
    return unit * _ROUND_TOPS[np.searchsorted(_ROUND_TOPS, highest / unit - 1e-9)]


def lines(shares: np.ndarray) -> list[str]:
    """Lines through the periods' middles at `shares` of the height. NaN breaks a line.

    Each piece starts with a step of no length, so that a lone value shows as a dot.
    """
    known = np.isfinite(shares)
    starts = known & ~np.pad(known, ((0, 0), (1, 0)))[:, :-1]
    was_start = np.pad(starts, ((0, 0), (1, 1)))[:, :-1]
    x = np.where(starts, _x("M{} ", shares), _x("L{} ", shares))
    dots = np.where(was_start[:, 1:] & ~np.pad(known, ((0, 0), (0, 1)))[:, 1:], b"h0", b"")
    return _joined(np.where(known, x, b""), _y(shares), dots)


def bars(shares: np.ndarray) -> list[str]:
    """Vertical strokes from the base up to `shares` of the height."""
    shown = shares > 0
    shares = np.where(shown, np.maximum(shares, 1 / HEIGHT), np.nan)
    return _joined(np.where(shown, _x(f"M{{}} {HEIGHT}V", shares), b""), _y(shares))


def ranges(low: np.ndarray, high: np.ndarray) -> list[str]:
    """Vertical strokes from `low` to `high`; at a width of `STEP` they form a band."""
    known = np.isfinite(low + high)
    low, high = np.where(known, low, np.nan), np.where(known, high, np.nan)
    to = np.where(known, b"V", b"")
    return _joined(np.where(known, _x("M{} ", low), b""), _y(low), to, _y(high))


def runs(marked: np.ndarray, y: int = 1) -> list[str]:
    """Horizontal strokes at the height `y` over each run of marked periods."""
    edges = np.diff(marked.astype(np.int8), prepend=0, append=0).astype(np.int8)
    x = STEP * np.arange(edges.shape[1])
    tokens = np.array([[f"H{at}", "", f"M{at} {y}"] for at in x], dtype="S")
    return _joined(tokens[np.arange(len(x)), edges + 1])


def _x(template: str, like: np.ndarray) -> np.ndarray:
    middles = STEP * np.arange(like.shape[1]) + STEP // 2
    return np.array([template.format(x) for x in middles], dtype="S")


def _y(shares: np.ndarray) -> np.ndarray:
    y = np.rint(HEIGHT * (1 - shares.clip(0, 1)))
    return _Y[np.nan_to_num(y, nan=HEIGHT + 1).astype(int)]


def _joined(*tokens: np.ndarray) -> list[str]:
    """Each row's tokens, period by period. Their padding is deleted from the bytes of them all."""
    letters = np.concatenate(
        [np.ascontiguousarray(t)[..., None].view(np.uint8) for t in tokens], -1
    )
    rows = np.pad(letters.reshape(len(letters), -1), ((0, 0), (0, 1)), constant_values=ord("\n"))
    return rows.tobytes().translate(None, b"\0").decode().splitlines()
