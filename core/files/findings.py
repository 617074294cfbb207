"""What reading a file has to tell its owner."""

from dataclasses import dataclass, field

from classfair.errors import InputError
from classfair.schemas.base import printable

FAULTS_LISTED = 10


@dataclass
class Findings:
    name: str
    form: str = ""
    """How the file was understood: its format, encoding and layout."""
    notices: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def at(self, line: int | None, message: str) -> str:
        return f"{printable(self.name)}{f' line {line}' if line else ''}: {message}"

    def notice(self, message: str) -> None:
        if (text := self.at(None, message)) not in self.notices and len(self.notices) < 20:
            self.notices.append(text)

    def fault(self, line: int | None, message: str) -> None:
        """Note a fault, and stop reading once there are enough to list."""
        self.faults.append(self.at(line, message))
        if len(self.faults) >= FAULTS_LISTED:
            raise InputError("\n".join([*self.faults, "(there may be more further on)"]))

    def fatal(self, line: int | None, message: str) -> InputError:
        """The error for a fault that there is no reading past."""
        return InputError("\n".join([*self.faults, self.at(line, message)]))

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError("\n".join(self.faults))
