"""A flow's signature, from which Prefect makes the UI's form and checks a run's parameters."""

from collections.abc import Iterator
from inspect import Parameter, Signature
from typing import Annotated

from pydantic import Field

from dpcore.kinds import Parameters
from dpcore.ledger.names import MAX_ID_LENGTH, MAX_NAME_LENGTH
from dpcore.options import Option, OptionSet

_NAME = "[A-Za-z0-9][A-Za-z0-9._-]*"


class _EveryFlow(OptionSet):
    dataset: Annotated[
        str,
        Field(pattern=f"^{_NAME}$", max_length=MAX_NAME_LENGTH),
        Option("The name of a registered dataset, as 'privclust dataset list' shows it."),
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


def signature_for(model: type[Parameters]) -> Signature:
    """A kind's first options keep their places, and later ones go by keyword alone."""
    dataset, epsilon, release_id = _parameters(_EveryFlow)
    options = list(_parameters(model))
    first = [each for each in options if each.name in model.first_options]
    later = [each.replace(kind=each.KEYWORD_ONLY) for each in options if each not in first]
    required = [each for each in first if each.default is each.empty]
    optional = first[len(required) :]
    return Signature([dataset, *required, epsilon, *optional, release_id, *later])


def _parameters(model: type[OptionSet]) -> Iterator[Parameter]:
    for name, field in model.model_fields.items():
        option = model.option(name)
        title = option.title or name.replace("_", " ").capitalize()
        # Prefect overwrites the title and description that `Field` is given, but not these.
        label = Field(json_schema_extra={"title": title, "description": option.help})
        typed, default = Annotated[field.rebuild_annotation(), label], model.default(name)
        yield Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=default, annotation=typed)
