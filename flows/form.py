"""A flow's signature, from which Prefect makes the UI's form and checks a run's parameters."""

from collections.abc import Iterator, Mapping
from inspect import Parameter, Signature
from typing import Annotated, Literal

from pydantic import Field

from dpcore.kinds import Order, Parameters
from dpcore.ledger.names import MAX_ID_LENGTH, MAX_NAME_LENGTH
from dpcore.options import Option, OptionSet

_NAME = "[A-Za-z0-9][A-Za-z0-9._-]*"
# Stands for None in a switch that may be left open, since a list in the form cannot offer that.
LEFT_OPEN = "auto"


class _EveryFlow(OptionSet):
    dataset: Annotated[
        str,
        Field(pattern=f"^{_NAME}$", max_length=MAX_NAME_LENGTH),
        Option("A registered dataset. The catalogue shows each one's columns and budget."),
    ]
    epsilon: Annotated[
        float,
        Field(gt=0, allow_inf_nan=False),
        Option(
            "The privacy loss of this release, charged to the dataset's lifetime budget. "
            "Smaller is more private and less accurate; 1 is a common choice."
        ),
    ]
    release_id: Annotated[
        str,
        Field(pattern=f"^({_NAME})?$", max_length=MAX_ID_LENGTH),
        Option(
            "Leave it empty for a new release. The id of an earlier release, with the same "
            "parameters, resumes it at no further cost. A scheduled run makes its own id."
        ),
    ] = ""
    dry_run: Annotated[
        bool,
        Option("Only show what the release would cost and leave. Nothing is read or spent."),
    ] = False


def signature_for(model: type[Parameters]) -> Signature:
    """A kind's first options keep their places, and later ones go by keyword alone."""
    dataset, epsilon, release_id, dry_run = _parameters(_EveryFlow)
    options = [*_parameters(model), dry_run]
    first = [each for each in options if each.name in model.first_options]
    later = [each.replace(kind=each.KEYWORD_ONLY) for each in options if each not in first]
    required = [each for each in first if each.default is each.empty]
    optional = first[len(required) :]
    return Signature([dataset, *required, epsilon, *optional, release_id, *later])


def filled_in(order: Order) -> dict[str, object]:
    """Every argument of the flow, so that no default on the deployment has a say."""
    model = order.kind.parameters
    values = {**order.flow_parameters(), "release_id": "", "dry_run": False}
    return values | {name: LEFT_OPEN for name in _open_switches(model) if values[name] is None}


def options_in(arguments: Mapping[str, object], model: type[Parameters]) -> dict[str, object]:
    """The kind's own options among a flow's arguments, which need not be valid."""
    left_open = [name for name in _open_switches(model) if arguments.get(name) == LEFT_OPEN]
    return {
        name: value
        for name, value in arguments.items()
        if name not in _EveryFlow.model_fields and name not in left_open
    }


def _open_switches(model: type[OptionSet]) -> list[str]:
    return [name for name, field in model.model_fields.items() if field.annotation == bool | None]


def _parameters(model: type[OptionSet]) -> Iterator[Parameter]:
    for name, field in model.model_fields.items():
        option, default = model.option(name), model.default(name)
        allowed: object = field.rebuild_annotation()
        if name in _open_switches(model):
            allowed, default = bool | Literal["auto"] | None, LEFT_OPEN
        title = option.title or name.replace("_", " ").capitalize()
        # Prefect overwrites the title and description that `Field` is given, but not these.
        label = Field(json_schema_extra={"title": title, "description": option.help})
        typed = Annotated[allowed, label]  # type: ignore[valid-type]
        yield Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=default, annotation=typed)
