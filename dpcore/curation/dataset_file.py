"""A dataset's TOML file: its columns, and any option of `dataset add` under that option's name."""

import glob
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dpcore.columns.column import Column as TypedColumn
from dpcore.columns.column import Scale
from dpcore.columns.dates import Date
from dpcore.columns.declaring import schema_of
from dpcore.columns.names import alike, nearest
from dpcore.columns.numbers import Number
from dpcore.curation.options import Options
from dpcore.errors import BadInputError
from dpcore.ledger.datasets import Column, Dataset, Every, Periodicity
from dpcore.sources.files.file import WILDCARD

_PERIOD = '{ column = "visited", every = "month" }'
_LARGEST_BYTES = 1 << 24  # far above any dataset's file, so this is the table given by mistake
_SQLITE = "sqlite:///"
_WANTED = {
    "source": "a path or an address, in quotes",
    "epsilon": "a number above 0",
    "max_epsilon": "a number above 0",
    "delta": "a number between 0 and 1, such as 1e-6",
    "person_column": "the name of a column, in quotes",
    "max_rows": "a whole number, 1 or more",
    "allow_shared_source": "true or false",
}
# What people write for these keys, where the nearest spelling would be another key or none.
_SYNONYMS = {
    **dict.fromkeys(("cap", "epsilon_cap", "budget"), "epsilon"),
    **dict.fromkeys(("path", "file", "url", "location"), "source"),
    **dict.fromkeys(("person", "id", "id_column", "user", "unit"), "person_column"),
    **dict.fromkeys(("sep", "separator"), "delimiter"),
}


class Choices(BaseModel):
    """What a file or flags say of a dataset, but for its columns. What is None was not said."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    source: str | None = None
    epsilon: float | None = Field(default=None, gt=0)
    max_epsilon: float | None = Field(default=None, gt=0)
    delta: float | None = Field(default=None, ge=0, lt=1)
    scale: Scale | None = None
    model: Literal["central", "local"] | None = None
    person_column: str | None = None
    max_rows: int | None = Field(default=None, ge=1)
    allow_shared_source: bool | None = None

    def said(self) -> dict[str, object]:
        return self.model_dump(exclude_none=True)


@dataclass(frozen=True)
class Spec:
    """A dataset as the curator asks for it. `columns` come from a file, and `bounds` from flags."""

    choices: Choices = field(default_factory=Choices)
    reading: Options = field(default_factory=Options)
    columns: Mapping[str, object] | None = None
    bounds: tuple[Column, ...] = ()
    period: Periodicity | None = None
    folder: Path = Path()

    @classmethod
    def read(cls, path: Path) -> Self:
        given = _parsed(path)
        columns, period = given.pop("columns", None), given.pop("period", None)
        own, reading = _sorted_keys(given)
        if not isinstance(columns, dict) or not columns:
            raise BadInputError(
                "columns: The file must declare some. Write a line [columns], and below it one "
                "for each column, such as age = { range = [0, 120] }."
            )
        _refuse_strays(columns)
        if isinstance(source := own.get("source"), str):
            own["source"] = _from_folder(source, path.absolute().parent)
        return cls(_choices(own), _reading(reading), columns, (), _period(period), path.parent)

    def under(self, choices: Choices, reading: Options) -> Self:
        """With flags, which win over the file."""
        return replace(
            self,
            choices=self.choices.model_copy(update=choices.said()),
            reading=self.reading.model_copy(update=reading.model_dump(exclude_none=True)),
        )

    def dataset(self, name: str) -> Dataset:
        """A new dataset, which has no source yet."""
        choices = self.choices
        if choices.epsilon is None:
            how = "--epsilon 4" if self.columns is None else "epsilon = 4, above [columns]"
            raise BadInputError(f"epsilon: Give the cap on all releases together, as in {how}.")
        if self.columns and (choices.max_rows or 1) > 1 and not choices.person_column:
            raise BadInputError("max_rows: It needs a person_column, to tell whose rows they are.")
        central = choices.model != "local"
        scale = choices.scale or ("spread" if self.columns and central else "columns")
        bounds, declared, period = self.bounds, self._declared(scale, central), self.period
        if not central and declared:
            bounds, declared = tuple(map(_for_respondents, declared)), ()
        if period:
            names = [column.name for column in declared]
            period = replace(period, column=names[alike(period.column, names)[0]])
        fields = choices.model_dump(exclude_none=True, include=_AS_THEY_ARE)
        fields |= {"scale": scale, "declared": declared, "period": period}
        return Dataset(name, bounds, choices.epsilon, {}, (), **fields)

    def amending(self, old: Dataset) -> Dataset:
        """The dataset with this file's columns. Of the rest, what the file leaves out stays."""
        kept = {key: getattr(old, key) for key in _AS_THEY_ARE} | {"epsilon": old.epsilon_cap}
        if old.declared or old.model == "local":
            kept["scale"] = old.scale
        choices = self.choices.model_copy(update=kept | self.choices.said())
        return replace(self, choices=choices, period=self.period or old.period).dataset(old.name)

    def _declared(self, scale: Scale, central: bool) -> tuple[TypedColumn, ...]:
        if self.columns is None:
            return ()
        if not central and (self.period or scale == "spread"):
            key, what = ("period", "periods") if self.period else ("scale", "the scale 'spread'")
            raise BadInputError(f"{key}: The local model cannot have {what}. Leave this key out.")
        # The local model has words of its own for a column that lacks bounds.
        declared = schema_of(self.columns, scale if central else "spread", self.folder).columns
        if self.period and not alike(self.period.column, [column.name for column in declared]):
            return (*declared, Date(name=self.period.column, dates=True, cluster=False))
        return declared


_AS_THEY_ARE = {"delta", "model", "person_column", "max_rows", "max_epsilon"}


def _parsed(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise BadInputError(
            f"Cannot read {path}: {error.strerror}. `privclust dataset draft TABLE` writes a "
            "dataset's file."
        ) from None
    # PowerShell's `>` writes UTF-16.
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:
        if len(content) <= _LARGEST_BYTES:
            return tomllib.loads(content.decode(encoding))
        cause = "It is far too long."
    except UnicodeDecodeError:
        cause = "It is not text in UTF-8. Save it in that encoding."
    except tomllib.TOMLDecodeError as error:
        cause = (
            f"{error}. Text needs quotes, as does a name with spaces or accents, and a column's "
            "{ } must stay on one line."
        )
    hint = "" if path.suffix == ".toml" else " --spec takes a dataset's file, not its table."
    raise BadInputError(f"{path} is not valid TOML: {cause}{hint}")


def _spellings() -> dict[str, tuple[str, bool]]:
    """For each key of a reading option: the option, and whether the key says the opposite."""
    spellings = {name: (name, False) for name in Options.model_fields}
    for name in Options.model_fields:
        for place, flag in enumerate(filter(None, Options.option(name).flag.split("/"))):
            spellings[flag.removeprefix("--").replace("-", "_")] = (name, place > 0)
    return spellings


def _sorted_keys(given: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The values for `Choices`, and those for `Options`."""
    own: dict[str, object] = {}
    reading: dict[str, object] = {}
    spellings = _spellings()
    for written, value in given.items():
        key = written.replace("-", "_")
        name, opposite = spellings.get(key, (key, False))
        if key not in spellings and key not in Choices.model_fields:
            known = ["columns", "period", *Choices.model_fields, *spellings]
            hint = nearest(_SYNONYMS.get(key, key), known) or (
                " A column goes below the line [columns]."
                if isinstance(value, dict)
                else f" The keys are {', '.join(known)}."
            )
            raise BadInputError(f"{written}: A dataset's file has no such key.{hint}")
        values = reading if key in spellings else own
        if name in values:
            raise BadInputError(f"{written}: The file says this twice, in two spellings. Keep one.")
        values[name] = not value if opposite and isinstance(value, bool) else value
    return own, reading


def _refuse_strays(columns: Mapping[str, object]) -> None:
    """In TOML, a line added at the end of the file belongs to the last table."""
    for name, value in columns.items():
        is_period = name == "period" and isinstance(value, dict) and "every" in value
        is_option = name.replace("-", "_") in (*Choices.model_fields, *_spellings())
        if is_period or (is_option and not isinstance(value, dict)):
            raise BadInputError(
                f"columns.{name}: This is a key of the dataset. Move it above the line [columns]."
            )


def _choices(given: Mapping[str, object]) -> Choices:
    try:
        return Choices.model_validate(given)
    except ValidationError as refusal:
        key = str(refusal.errors()[0]["loc"][0])
    if key in _WANTED:
        raise BadInputError(f"{key}: It must be {_WANTED[key]}, not {given[key]!r:.60}.")
    raise _not_one_of(key, given[key], _words_of(Choices, key))


def _reading(given: dict[str, object]) -> Options:
    if isinstance(names := given.get("names"), str):
        given["names"] = [name.strip() for name in names.split(",")]
    for key, value in given.items():
        try:
            Options.model_validate({key: value})
        except ValidationError as refusal:
            words = ("point", "comma") if key == "decimal" else _words_of(Options, key)
            if words:
                raise _not_one_of(key, value, words) from None
            cause = refusal.errors()[0]["msg"]
            raise BadInputError(f"{key}: It cannot be {value!r:.60}. {cause}.") from None
    return Options.of(given)


def _period(given: object) -> Periodicity | None:
    if given is None:
        return None
    if not isinstance(given, dict):
        raise BadInputError(f"period: It must be like {_PERIOD}, not {given!r:.60}.")
    for key in given.keys() - {"column", "every"}:
        hint = nearest(key, ["column", "every"]) or f" Write it like {_PERIOD}."
        raise BadInputError(f"period.{key}: A period has no such key.{hint}")
    for key in ("column", "every"):
        if not isinstance(given.get(key), str):
            raise BadInputError(f"period.{key}: It is needed, in quotes, as in {_PERIOD}.")
    if given["every"] not in get_args(Every):
        raise _not_one_of("period.every", given["every"], get_args(Every))
    return Periodicity(**given)


def _words_of(model: type[BaseModel], key: str) -> tuple[str, ...]:
    """Those that an optional `Literal` field allows. Any other field has none."""
    allowed = get_args(get_args(model.model_fields[key].annotation)[0])
    return tuple(word for word in allowed if isinstance(word, str))


def _not_one_of(key: str, value: object, words: tuple[str, ...]) -> BadInputError:
    return BadInputError(
        f"{key}: It must be {', '.join(words[:-1])} or {words[-1]}, not {value!r:.60}."
        + nearest(str(value), words)
    )


def _from_folder(source: str, folder: Path) -> str:
    scheme = next((each for each in (_SQLITE, "file://") if source.startswith(each)), "")
    path = source.removeprefix(scheme)
    if "://" in path or path.startswith("~") or not path.strip():
        return source
    is_pattern = scheme != _SQLITE and WILDCARD.search(path) and not os.path.lexists(folder / path)
    return scheme + str(Path(glob.escape(str(folder)) if is_pattern else folder, path))


def _for_respondents(column: TypedColumn) -> Column:
    """A respondent's device is told the names and bounds of numbers, and nothing else."""
    others = sorted(column.declaration().keys() - {"range"})
    if isinstance(column, Number) and column.range and not others:
        return Column(column.name, *column.range)
    key = others[0] if others and isinstance(column, Number) else ""
    raise BadInputError(
        f"columns.{column.name}{key and '.' + key}: The local model takes only plain numbers "
        "with bounds, as in { range = [0, 120] }. Anything else needs the central model."
    )
