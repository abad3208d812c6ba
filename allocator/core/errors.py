"""Refusals that are the caller's to fix. Each reads as one line."""


class InputError(ValueError):
    """A file, setting or request is wrong. `field` names the culprit where there is one."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {message}" if field else message)
        self.message = message
        self.field = field


class NotFoundError(InputError):
    """The campaign, option or conversion does not exist."""


class ConflictError(InputError):
    """The request is well formed, but contradicts the ledger."""
