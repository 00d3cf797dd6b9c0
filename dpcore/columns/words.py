"""Finding a vocabulary's words in text of any script."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache

_LEAST_LETTERS = 3

# Words that say nothing of a topic, and what is left of contractions without their apostrophes.
_STOP_WORDS = """
about above across actually after afterwards again against ago ain all almost alone along already
also although always among amongst and another any anybody anyhow anymore anyone anything anyway
anywhere are aren around away back became because become becomes becoming been before behind being
below beside besides between beyond both but came can cannot cant come comes coming could couldn did
didn does doesn doing don done dont down due during each either else elsewhere enough etc even ever
every everybody everyone everything everywhere except few find for found from further gave get gets
getting gimme give given gives giving goes going gone gonna got gotta gotten had hadn has hasn have
haven having hence her here hers herself hey him himself his how however indeed instead into isn its
itself just keep kind kinda knew know known knows last least less let lets like lot lots made make
makes making many may maybe might mine more moreover most mostly much must myself namely need needed
needs neither never nevertheless next nobody none nor not nothing now nowhere off often okay once
one ones only onto other others otherwise ought our ours ourselves out over own per perhaps please
probably put quite rather really said same say saying says see seem seemed seems seen several shall
she should shouldn show since some somebody somehow someone something sometime sometimes somewhere
sort still stuff such sure take taken takes taking tell telling than that the their theirs them
themselves then there thereby therefore these they thing things think this those though through
throughout thru thus till together told too took toward towards tried try trying under unless until
upon very via wanna want wanted wants was wasn way well went were weren what whatever whats when
whenever where whereas wherever whether which whichever while who whoever whole whom whose why will
with within without wont would wouldn yeah yes yet you your yours yourself yourselves two three four
five six seven eight nine ten eleven twelve fifteen twenty forty fifty sixty hundred
"""

# Scripts in which no space ends a word: Thai, Lao, Burmese, Khmer, kana, Han, and Hangul's endings.
_UNSPACED = re.compile(
    r"([\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
    r"\U00020000-\U0003ffff]+)"
)
_LONGEST_UNSPACED = 16
_JOINTS = "'-"
_PLAINER = str.maketrans("\u2019\u02bc\u2010\u2011", "''--", "\xad\u200c\u200d")

# ASCII in lower case, with a space for what is in no word. Other bytes are left to `pieces_of`.
TO_PIECES = bytes(
    byte
    if byte > 127
    else ord(chr(byte).lower() if chr(byte).isalnum() or chr(byte) in _JOINTS else " ")
    for byte in range(256)
)


@cache
def english() -> tuple[str, ...]:
    """The words of pyspellchecker's dictionary, in the order of the alphabet."""
    from spellchecker import SpellChecker

    words = SpellChecker(language="en").word_frequency.dictionary.keys() - _STOP_WORDS.split()
    return tuple(sorted(w for w in words if w.isalpha() and len(w) >= _LEAST_LETTERS))


def pieces_of(text: str) -> list[str]:
    """The runs of letters and digits, with apostrophes and hyphens inside, in one case and form."""
    if text.isascii():
        text = text.encode().translate(TO_PIECES).decode()
    else:
        text = unicodedata.normalize("NFKC", text).translate(_PLAINER).casefold()
        text = "".join(
            c if c in _JOINTS or unicodedata.category(c)[0] in "LMN" else " " for c in text
        )
    return [bare for piece in text.split() if (bare := piece.strip(_JOINTS))]


@lru_cache(maxsize=8)
def places_in(vocabulary: tuple[str, ...] | None) -> dict[str, int]:
    """The place of each word, as `pieces_of` spells it. Of two that are one, the first counts."""
    words = vocabulary or english()
    spelt = (
        word if word.isascii() and word.isalpha() and word.islower() else "".join(pieces_of(word))
        for word in words
    )
    return dict(reversed(list(zip(spelt, range(len(words)), strict=True))))


def words_in(text: str, places: Mapping[str, int]) -> Iterator[int]:
    """A piece that is no word is taken apart, as "card's" and "top-up" are, but not "won't"."""
    for piece in pieces_of(text):
        if piece in places:
            yield places[piece]
        elif not piece.endswith("n't"):
            for part in re.split(f"[{_JOINTS}]", piece):
                for number, run in enumerate(_UNSPACED.split(part)):
                    if number % 2:
                        yield from _longest_words(run, places)
                    elif run in places:
                        yield places[run]


def _longest_words(run: str, places: Mapping[str, int]) -> Iterator[int]:
    start = 0
    while start < len(run):
        ends = range(min(start + _LONGEST_UNSPACED, len(run)), start, -1)
        end = next((end for end in ends if run[start:end] in places), None)
        if end:
            yield places[run[start:end]]
        start = end or start + 1
