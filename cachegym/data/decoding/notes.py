"""What a reader tells the user about a file."""

from dataclasses import dataclass, field

from cachegym.support import notices


@dataclass
class Notes:
    """Remarks for an instance's `notes`. A remark that may change the cost ratio is also a warning."""

    name: str
    """The name of the file."""
    _is_warning: dict[str, bool] = field(default_factory=dict)

    def add(self, *remarks: str) -> None:
        """Record how something was read. A remark that several files share is kept once."""
        self._is_warning |= dict.fromkeys(remarks, False)

    def add_first(self, remark: str) -> None:
        """Put a remark before all the others."""
        self._is_warning = {remark: False, **self._is_warning}

    def add_warning(self, remark: str) -> None:
        """Record a reading that may not be what the user meant."""
        self._is_warning[remark] = True

    def warn(self) -> None:
        """Issue the remarks that are warnings."""
        for remark, is_warning in self._is_warning.items():
            if is_warning:
                notices.warn(f"{self.name}: {remark}", stacklevel=3)

    def lines(self) -> tuple[str, ...]:
        """All the remarks, each with the file's name in front."""
        return tuple(f"{self.name}: {remark}" for remark in self._is_warning)
