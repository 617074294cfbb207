"""Names that differ only in how they were typed."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property

from classfair.files.findings import Findings
from classfair.schemas.base import quote

_SPACING = re.compile(r"[\s\u00ad\u200b\u200e\u200f\u2060\ufeff]+")
_PUNCTUATION = re.compile(r"[.,;:!?'\"`\u2018\u2019()_\-\u2013\u2014\u0300-\u036f]+")


def but_for_spacing(name: str) -> str:
    """The same for names that differ only in case and spacing."""
    return _SPACING.sub("", name).casefold()


def but_for_punctuation(name: str) -> str:
    """Likewise, and in punctuation and accents. The point in 1.5 counts."""
    plain = unicodedata.normalize("NFKD", but_for_spacing(name))
    return plain if re.search(r"\d[.,_-]\d", plain) else _PUNCTUATION.sub("", plain) or plain


def twins(names: Iterable[str], key: Callable[[str], str]) -> Iterator[tuple[str, str]]:
    """Each of these distinct names that has the key of an earlier one, with that one."""
    first: dict[str, str] = {}
    for name in names:
        if (earlier := first.setdefault(key(name), name)) != name:
            yield earlier, name


class Spellings:
    """Known names, which a file may give in another case or spacing."""

    def __init__(self, known: Collection[str], noun: str) -> None:
        self.known = known
        self._noun = noun

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(self.matches(name))

    def matches(self, name: str) -> list[str]:
        text = unicodedata.normalize("NFC", name.strip())
        return [text] if text in self.known else self._folded.get(but_for_spacing(text), [])

    def read(self, name: str, findings: Findings) -> str:
        """Its one known spelling or, if it has none, itself."""
        if name in self.known or not (found := self.matches(name)):
            return name
        if len(found) > 1:
            raise ValueError(
                f"is the {self._noun} {quote(name)} {quote(found[0])} or {quote(found[1])}? "
                "Spell it just as the roster does"
            )
        if findings.has_room_for(self._noun):
            findings.notice(
                f"the {self._noun} {quote(name)} is read as {quote(found[0])}", self._noun
            )
        return found[0]

    def has_one_with(self, sign: str) -> bool:
        return sign in self._joined

    @cached_property
    def _joined(self) -> frozenset[str]:
        """The characters of all names, outside brackets."""
        return frozenset(re.sub(r"\([^()\0]*\)", "", "\0".join(self.known)))

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for name in sorted(self.known):
            folded.setdefault(but_for_spacing(name), []).append(name)
        return folded
