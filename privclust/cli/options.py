"""Flags made from sets of options, and the arguments that several commands share."""

import csv
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from inspect import Parameter, signature
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, cast, get_args, get_origin

import typer

from dpcore.options import OptionSet, with_signature

DatasetArgument = Annotated[str, typer.Argument(metavar="NAME", help="A registered dataset.")]
EpsilonOption = Annotated[
    float,
    typer.Option(metavar="E", help="The privacy loss of the release, charged to the dataset."),
]

Command = Callable[..., None]
Given = dict[str, object]


def with_flags(*models: type[OptionSet]) -> Callable[[Command], Command]:
    """Put a flag for each of the models' options in the place of a command's parameter `given`.

    That then gets the values which differ from their defaults, for the command to check. A flag
    is required only if all the models require it.
    """
    owners = {name: model for model in models for name in model.model_fields}
    flags, readers = [], {}
    for name, model in owners.items():
        fields = [each.model_fields.get(name) for each in models]
        required = all(field and field.is_required() for field in fields)
        flag, readers[name] = _flag(model, name, required)
        flags.append(flag)

    def decorate(command: Command) -> Command:
        def gathering(**arguments: object) -> None:
            typed = {name: arguments.pop(name) for name in owners}
            values = {
                name: readers[name](value) for name, value in typed.items() if value is not None
            }
            given = {n: value for n, value in values.items() if not owners[n].is_default(n, value)}
            command(**arguments, given=given)

        parameters = [
            each.replace(kind=Parameter.KEYWORD_ONLY)
            for own in signature(command).parameters.values()
            for each in (flags if own.name == "given" else [own])
        ]
        return with_signature(gathering, command, signature(command).replace(parameters=parameters))

    return decorate


def _flag(
    model: type[OptionSet], name: str, required: bool
) -> tuple[Parameter, Callable[..., object]]:
    """The parameter for typer, and what turns the value that typer gives into the option's."""
    option, types = model.option(name), list(_alternatives(model.model_fields[name].annotation))
    word, metavar = name.replace("_", "-"), option.metavar
    spellings = option.flag or (f"--{word}/--no-{word}" if types == [bool] else f"--{word}")
    typed: object = str
    read: Callable[..., object] = str
    if option.commas:
        read, metavar = _parted, metavar or "A,B,..."
    elif get_origin(types[0]) in (list, tuple):
        typed, read = list[str], list
    elif len(types) > 1:
        read = _number_or_word
    elif get_origin(types[0]) is not Literal:
        typed, read = types[0], lambda value: value
    elif not metavar:
        typed = _choice_of(get_args(types[0]))
    default = model.default(name)
    if not required and not isinstance(default, bool | int | float | str):
        default = None
    flag = typer.Option(
        *spellings.split(), help=option.help, metavar=metavar, show_default=default is not None
    )
    annotation = Annotated[typed, flag]  # type: ignore[valid-type]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation), read


def _choice_of(words: Iterable[str]) -> type:
    """Typer offers the members of an enum."""
    return cast(type, StrEnum("Choice", {word: word for word in words}))


def _alternatives(annotation: object) -> Iterator[object]:
    """The types that an annotation allows, without their constraints, and other than None."""
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _alternatives(each)
    elif annotation is not NoneType:
        yield annotation


def _parted(text: str) -> list[str]:
    """As a line of CSV, so that a name with a comma can be quoted."""
    return [name.strip() for name in next(csv.reader([" ".join(text.split())]))]


def _number_or_word(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text
