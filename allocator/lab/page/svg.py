"""Small charts as inline SVG. They need no script, so they show in a mail's preview and in print.

Colours come from the page's classes, which follow the reader's light or dark mode.
"""

from collections.abc import Iterable, Sequence
from html import escape
from math import floor, log10

_WIDTH, _HEIGHT = 340, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 40, 14, 22, 38


class Chart:
    """Both axes start at zero."""

    def __init__(self, right: float, top: float) -> None:
        self.right, self.top = right or 1.0, top or 1.0
        self._marks: list[str] = []

    def line(self, xs: Iterable[float], ys: Iterable[float], style: str) -> None:
        self._marks.append(f'<polyline class="{style}" points="{self._points(xs, ys)}"/>')

    def band(self, xs: Sequence[float], lows: Sequence[float], highs: Sequence[float]) -> None:
        points = self._points([*xs, *xs[::-1]], [*highs, *lows[::-1]])
        self._marks.append(f'<polygon class="band" points="{points}"/>')

    def dots(self, xs: Iterable[float], ys: Iterable[float], style: str, radius: float) -> None:
        self._marks += (
            f'<circle class="{style}" cx="{self._x(x)}" cy="{self._y(y)}" r="{radius}"/>'
            for x, y in zip(xs, ys, strict=True)
        )

    def shade_from(self, x: float) -> None:
        if x < self.right:
            points = self._points([x, x, self.right, self.right], [0, self.top, self.top, 0])
            self._marks.append(f'<polygon class="unseen" points="{points}"/>')

    def render(self, across: str, up: str, description: str) -> str:
        axes = [_text(2, 11, "start", up), _text(_WIDTH - _RIGHT, _HEIGHT - 4, "end", across)]
        for y in _ticks(self.top):
            points = self._points([0, self.right], [y, y])
            axes.append(f'<polyline class="rule" points="{points}"/>')
            axes.append(_text(_LEFT - 5, self._y(y) + 4, "end", _short(y)))
        axes += (
            _text(self._x(x), self._y(0) + 15, "middle", _short(x)) for x in _ticks(self.right)
        )
        return (
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(description)}">'
            f"{''.join(axes + self._marks)}</svg>"
        )

    def _x(self, x: float) -> float:
        return round(_LEFT + (_WIDTH - _LEFT - _RIGHT) * min(float(x) / self.right, 1), 1)

    def _y(self, y: float) -> float:
        return round(_TOP + (_HEIGHT - _TOP - _BOTTOM) * (1 - min(float(y) / self.top, 1)), 1)

    def _points(self, xs: Iterable[float], ys: Iterable[float]) -> str:
        return " ".join(f"{self._x(x)},{self._y(y)}" for x, y in zip(xs, ys, strict=True))


def _text(x: float, y: float, anchor: str, words: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(words)}</text>'


def _ticks(most: float) -> list[float]:
    power = 10.0 ** floor(log10(most / 5))
    step = next(power * each for each in (1, 2, 5, 10) if most / (power * each) <= 5.5)
    return [step * n for n in range(int(most / step) + 1)]


def _short(number: float) -> str:
    for size, letter in (1e9, "bn"), (1e6, "m"), (1e3, "k"):
        if number >= size:
            return f"{number / size:g}{letter}"
    return f"{number:g}"
