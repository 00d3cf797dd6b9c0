"""How a column spells its values. It is detected once, stored, and public from then on."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

DecimalMark = Literal[".", ","]
Percent = Literal["as-written", "fraction"]


class Stored(BaseModel):
    # A field that this version does not know may change how rows are read, so it is refused.
    model_config = ConfigDict(frozen=True, extra="forbid")


class NumberFormat(Stored):
    """How a number is spelt where the column of this name holds text.

    With no `decimal` mark, "1.5" and "1,5" are both read, and "1,234" is unusable. With `censored`,
    ">89" is 89. None there is as False, but was not the curator's choice.
    """

    name: str
    decimal: DecimalMark | None = "."
    percent: Percent | None = None
    censored: bool | None = None
