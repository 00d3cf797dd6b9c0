"""Which kind of column a declaration is of."""

from collections.abc import Mapping

from pydantic import ValidationError

from dpcore.columns.categories import Category
from dpcore.columns.column import Column
from dpcore.columns.dates import Date
from dpcore.columns.numbers import Number
from dpcore.columns.places import Place
from dpcore.columns.text import Text
from dpcore.columns.vectors import Vector
from dpcore.errors import BadInputError

# The key that marks each kind. A declaration with none of them is of a number.
KINDS: dict[str, type[Column]] = {
    "categories": Category,
    "dates": Date,
    "latitude": Place,
    "longitude": Place,
    "vector": Vector,
    "text": Text,
}


def column_of(name: str, declaration: Mapping[str, object]) -> Column:
    kind = next((kind for key, kind in KINDS.items() if key in declaration), Number)
    try:
        return kind.model_validate({**declaration, "name": name})
    except ValidationError as refusal:
        fault = refusal.errors()[0]
    raise BadInputError(f"columns.{name}.{fault['loc'][0]}: {fault['msg']}.")
