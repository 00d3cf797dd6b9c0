"""Sets of options, each declared once, from which flags, forms and stored values are all made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter, Signature
from typing import Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from dpcore.errors import BadInputError

T = TypeVar("T")


@dataclass(frozen=True)
class Option:
    """How a field is asked for. It stands in the field's `Annotated` type.

    By default its `title` in a form is "Field name", and its `flag` is `--field-name`, with a
    `--no-` form for a truth value. Spaces part a flag's spellings. A list's flag is repeated, or
    with `commas` takes `a,b`. A flag with a `metavar` does not list its choices.
    """

    help: str
    title: str = ""
    flag: str = ""
    metavar: str | None = None
    commas: bool = False


class OptionSet(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def of(cls, given: Mapping[str, object]) -> Self:
        """Check the values. A field's own validator says best what is wrong, if it has one."""
        try:
            return cls.model_validate(given)
        except ValidationError as refusal:
            fault = refusal.errors()[0]
        if own := fault.get("ctx", {}).get("error"):
            raise BadInputError(str(own))
        value = "" if fault["type"] == "missing" else f" cannot be {fault['input']!r}"
        raise BadInputError(f"The option {fault['loc'][0]}{value}: {fault['msg']}.")

    @classmethod
    def option(cls, name: str) -> Option:
        (option,) = (each for each in cls.model_fields[name].metadata if isinstance(each, Option))
        return option

    @classmethod
    def default(cls, name: str) -> object:
        """As a signature has it, so `Parameter.empty` if the option must be given."""
        field = cls.model_fields[name]
        default = field.get_default(call_default_factory=True)
        return Parameter.empty if field.is_required() else default

    @classmethod
    def is_default(cls, name: str, value: object) -> bool:
        """JSON has no tuples, so a list stands for one."""
        default = cls.default(name) if name in cls.model_fields else Parameter.empty
        return value == default or (isinstance(default, tuple) and value == list(default))


def with_signature(
    wrapper: Callable[..., T], original: Callable[..., object], signature: Signature
) -> Callable[..., T]:
    """Give a wrapper the original's name and docstring, and the signature that it really takes."""
    for name in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(wrapper, name, getattr(original, name))
    wrapper.__annotations__ = {name: each.annotation for name, each in signature.parameters.items()}
    vars(wrapper)["__signature__"] = signature
    return wrapper
