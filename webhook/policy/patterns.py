"""Patterns: the whole value must match, `*` stops at `/`, and `**` does not."""

import re
import string
from collections.abc import Sequence
from typing import Protocol

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


class Matcher(Protocol):
    @property
    def weight(self) -> int:
        """The cost of matching, in steps for each character of the value."""

    def matches(self, value: str) -> bool: ...


def fold(text: str) -> str:
    # Unicode's own rules would turn the Kelvin sign into k.
    return text.lower() if text.isascii() else text.translate(_ASCII_LOWER)


class Patterns:
    """Matches if any pattern does.

    Those with wildcards form one automaton with a bit for each position in each pattern. All
    positions advance at once, so a value is read a single time and nothing backtracks.
    """

    __slots__ = ("_caseless", "_characters", "_deep", "_ends", "_literals", "_stars", "_starts", "weight")

    def __init__(self, patterns: Sequence[str], caseless: bool = False) -> None:
        patterns = [fold(pattern) for pattern in patterns] if caseless else patterns
        self._caseless = caseless
        self._literals = tuple(pattern for pattern in patterns if "*" not in pattern)
        self._characters: dict[str, int] = {}
        self._starts = self._ends = self._stars = self._deep = 0
        position = 1
        for pattern in (pattern for pattern in patterns if "*" in pattern):
            self._starts |= position
            for part in re.findall(r"\*+|[^*]", pattern):
                if part[0] == "*":
                    self._stars |= position
                    self._deep |= position if len(part) > 1 else 0
                else:
                    position <<= 1
                    self._characters[part] = self._characters.get(part, 0) | position
            self._ends |= position
            position <<= 1
        self.weight = 1 + position.bit_length() // 1024 if self._starts else 0

    def matches(self, value: str) -> bool:
        if self._caseless:
            value = fold(value)
        if value in self._literals:
            return True
        reached, characters, stars, deep = self._starts, self._characters, self._stars, self._deep
        for character in value:
            if not reached:
                return False
            reached = (reached << 1) & characters.get(character, 0) | reached & (deep if character == "/" else stars)
        return bool(reached & self._ends)


class Exactly(frozenset[str]):
    """For ids, in which `*` is no wildcard."""

    weight = 0

    def matches(self, value: str) -> bool:
        return value in self
