"""How a table's column spells its values. It is detected once, stored, and public from then on."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

DecimalMark = Literal[".", ","]
Percent = Literal["as-written", "fraction"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Content = Literal["numbers", "categories", "dates", "vectors", "text"]


class Stored(BaseModel):
    # A field that this version does not know may change how rows are read, so it is refused.
    model_config = ConfigDict(frozen=True, extra="forbid")


class CellFormat(Stored):
    """What the table's column of this name holds, and how that is spelt where it is text.

    With no `decimal` mark, "1.5" and "1,5" are both read, and "1,234" is unusable. With `censored`,
    ">89" is 89. None there is as False, but was not the curator's choice. With no `order`,
    "25/12/2021" and "12/25/2021" are both read, and "03/04/2021" is missing.
    """

    name: str
    holds: Content = "numbers"
    width: int = 1  # the floats that a cell becomes
    decimal: DecimalMark | None = "."
    percent: Percent | None = None
    censored: bool | None = None
    order: DateOrder | None = None
