"""A flow's parameter schema, put in the shape that Prefect's UI draws best."""

from typing import cast

from pydantic.config import JsonDict

from flows.form import LEFT_OPEN

_NAME_RULES = ("type", "pattern", "maxLength")


def laid_out(schema: JsonDict, datasets: list[str]) -> JsonDict:
    """The form, offering these datasets. It may have been laid out before."""
    fields = {name: _field(dict(field)) for name, field in _fields(schema).items()}
    if "dataset" in fields:
        fields["dataset"] = _offering(fields["dataset"], datasets)
    return schema | {"properties": dict(fields)}


def offered_in(schema: JsonDict) -> list[str]:
    choices = _choices(_fields(schema).get("dataset", {}))
    return cast(list[str], choices[0].get("enum", [])) if choices else []


def _fields(schema: JsonDict) -> dict[str, JsonDict]:
    return cast(dict[str, JsonDict], schema.get("properties", {}))


def _choices(field: JsonDict) -> list[JsonDict]:
    return cast(list[JsonDict], field.get("anyOf", []))


def _field(field: JsonDict) -> JsonDict:
    """The UI gives None a tab of its own. Without that and a default, a field is simply left
    empty, and the server still takes null for it. A schedule's dialog fills in no defaults and
    draws an unset switch as off, so a switch that is not off by default becomes a list.
    """
    choices = [each for each in _choices(field) if each.get("type") != "null"]
    field = {key: value for key, value in field.items() if key != "anyOf" and value is not None}
    if field.get("default") is True:
        return field | _list_of({True: "On (the default)", False: "Off"})
    if field.get("default") == LEFT_OPEN and {"type": "boolean"} in choices:
        return field | _list_of({LEFT_OPEN: "The default", True: "On", False: "Off"})
    if len(choices) == 1:
        return choices[0] | field
    if choices:  # a list of one word shows a constant, where a box would invite another
        field["anyOf"] = [c | {"enum": [c["const"]]} if "const" in c else c for c in choices]
    return field


def _list_of(titles: dict[bool | str, str]) -> JsonDict:
    return {"enum": list(titles), "x-enum-varnames": list(titles.values())}


def _offering(field: JsonDict, datasets: list[str]) -> JsonDict:
    """Any other name passes too, so a list that is out of date refuses nothing."""
    given = (_choices(field) or [field])[-1]
    any_name = {key: given[key] for key in _NAME_RULES if key in given}
    label = {key: value for key, value in field.items() if key not in (*_NAME_RULES, "anyOf")}
    if not datasets:
        return label | any_name
    registered: JsonDict = {"title": "Registered", "type": "string", "enum": list(datasets)}
    return label | {"anyOf": [registered, any_name | {"title": "By name"}]}
