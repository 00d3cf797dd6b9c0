"""Interrupting a publication at a chosen step."""

from dpcore.errors import TransientError


class Died(BaseException):
    """Stands for the death of the process: no `except Exception` tidies up after it."""


def die():
    raise Died


def go_down():
    raise TransientError("The store is not available.")


class Interrupted:
    """A ledger or store that calls `action` just before or after the chosen call, once."""

    def __init__(self, real, method, key="", when="before", action=die):
        self._real, self._method, self._key = real, method, key
        self._actions = {when: action}

    def __getattr__(self, name):
        real = getattr(self._real, name)

        def call(first, *rest):
            chosen = first.endswith(self._key)
            if chosen and "before" in self._actions:
                self._actions.pop("before")()
            result = real(first, *rest)
            if chosen and "after" in self._actions:
                self._actions.pop("after")()
            return result

        return call if name == self._method else real
