"""What reading a file has to tell its owner."""

import shlex
from collections import Counter
from dataclasses import dataclass, field

from classfair.errors import InputError
from classfair.schemas.base import printable

FAULTS_LISTED = 10
_HOURS_LISTED = 500
"""Each cell of hours has to be mended by itself, whereas ten other faults often have one cause."""
_NOTICES, _NOTICES_OF_A_KIND = 40, 5


def as_typed(value: str) -> str:
    """An option's value, whole, as a shell would pass it on. Headers match in any spacing."""
    text = printable(value if value.isprintable() else " ".join(value.split()))
    return f'"{text}"' if set(text).isdisjoint('"$`\\!') else shlex.quote(text)


class MissingField(InputError):
    """A file has no column for a field, and a guess at its columns may help."""


class _Fatal(InputError):
    reason = ""


@dataclass
class Findings:
    name: str
    form: str = ""
    """How the file was understood: its format, encoding and layout."""
    notices: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    _kinds: Counter[str] = field(default_factory=Counter)
    _hours: int = 0

    def at(self, line: int | None, message: str) -> str:
        return f"{printable(self.name)}{f' line {line}' if line else ''}: {message}"

    def notice(self, message: str, kind: str = "") -> None:
        """Only the first few of a `kind` are kept."""
        if self.has_room_for(kind) and (text := self.at(None, message)) not in self.notices:
            self._kinds[kind] += 1
            self.notices.append(text)

    def has_room_for(self, kind: str) -> bool:
        return self._kinds[kind] < (_NOTICES_OF_A_KIND if kind else _NOTICES)

    def fault(self, line: int | None, message: str) -> None:
        """Note a fault, and stop reading once there are enough to list."""
        self.faults.append(self.at(line, message))
        self._hours += message.startswith("open:hours: ")
        if len(self.faults) - self._hours >= FAULTS_LISTED or self._hours >= _HOURS_LISTED:
            raise InputError("\n".join([*self.faults, "(there may be more further on)"]))

    def fatal(self, line: int | None, message: str) -> InputError:
        """The error for a fault that there is no reading past."""
        return self._after_faults(self.at(line, message))

    def updated(self, error: InputError) -> InputError:
        """A fatal error again, with the faults that were noted since it was made."""
        return self._after_faults(error.reason) if isinstance(error, _Fatal) else error

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError("\n".join(self.faults))

    def _after_faults(self, reason: str) -> InputError:
        error = _Fatal("\n".join([*self.faults, reason]))
        error.reason = reason
        return error
