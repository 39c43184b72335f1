"""What a reader tells the user about a file."""

import warnings
from dataclasses import dataclass, field


@dataclass
class Notes:
    """Remarks for an instance's `notes`. Those that may change the ratio are also warnings."""

    name: str
    """Of the file."""
    _is_warning: dict[str, bool] = field(default_factory=dict)

    def add(self, *remarks: str) -> None:
        """Say how something was read. What several files share is said once."""
        self._is_warning |= dict.fromkeys(remarks, False)

    def add_first(self, remark: str) -> None:
        """Put a remark before all the others."""
        self._is_warning = {remark: False, **self._is_warning}

    def add_warning(self, remark: str) -> None:
        """Say what may have been meant otherwise."""
        self._is_warning[remark] = True

    def warn(self) -> None:
        """Give the warnings."""
        for remark, is_warning in self._is_warning.items():
            if is_warning:
                warnings.warn(f"{self.name}: {remark}", stacklevel=3)

    def lines(self) -> tuple[str, ...]:
        """Every remark, after the file's name."""
        return tuple(f"{self.name}: {remark}" for remark in self._is_warning)
