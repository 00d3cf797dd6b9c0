"""report.html: one page with no scripts or outside links, made from the manifest alone."""

import math
from base64 import b64encode
from datetime import UTC
from decimal import ROUND_CEILING, Context
from fractions import Fraction

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from dpcore.kinds import Manifest
from dpcore.kinds.cards import Deck
from dpcore.releases.first_clusters import clustering_of

# With more clusters than the first, only the largest have a card, as many as the second.
MAX_CARDS, LARGEST_CARDS = 64, 24
# How many columns a card shows, where the cards are few and where they are many. Others are folded.
FEW_CARDS, LINES_OF_FEW, LINES_OF_MANY, MAX_LINES = 12, 8, 3, 30
# Past this many values a page is slow to open, and centers.csv serves better.
MAX_TABLE_CELLS = 20_000

_TEMPLATES = Environment(
    loader=ChoiceLoader([PackageLoader("dpcore.releases"), PackageLoader("dpcore.kinds")]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    count=lambda value: f"{value:,}",
    short=lambda value, digits=4: f"{value:.{digits}g}".replace("e-0", "e-"),
    at_most=lambda value: f"{Context(4, ROUND_CEILING).create_decimal(f'{value:.12g}'):f}",
    percent=lambda value: "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}",
    width=lambda value: f"{100 * min(max(value, 0), 1):.2f}%",
)


def report_html(manifest: Manifest) -> str:
    privacy, deck = manifest.privacy, Deck(clustering_of(manifest))
    cards = deck.cards if len(deck.cards) <= MAX_CARDS else deck.cards[:LARGEST_CARDS]
    lines = LINES_OF_FEW if len(cards) <= FEW_CARDS else LINES_OF_MANY
    picture = manifest.picture(deck, "svg")
    return _TEMPLATES.get_template(f"{manifest.kind}.html").render(
        release=manifest,
        privacy=privacy,
        date=f"{manifest.created_at.astimezone(UTC):%Y-%m-%d %H:%M} UTC",
        members="respondents" if privacy.model == "local" else "rows",
        local=privacy.model == "local",
        deck=deck,
        shown=[(card, *deck.lines(card.place, lines, MAX_LINES)) for card in cards],
        centers=_centers_table(deck, len(cards) == len(deck.cards) and len(deck.facets) <= lines),
        changed=manifest.changes.by_cluster(deck) if manifest.changes else [],
        form=manifest.form(deck),
        picture=picture and b64encode(picture).decode(),
        margin=math.ceil(manifest.size_margin),
        factor=_factor(privacy.epsilon),
        stages=[
            {"stage": stage, "share": float(Fraction(stage.exact) / Fraction(privacy.exact))}
            for stage in manifest.stages
        ],
        returned=float(1 - Fraction(privacy.exact_spent) / Fraction(privacy.exact)),
    )


def _centers_table(deck: Deck, is_on_cards: bool) -> str | None:
    """Which way round the table of all centers goes, if one is needed."""
    if is_on_cards or deck.has_topics:
        return None
    if len(deck.cards) * len(deck.centered) > MAX_TABLE_CELLS:
        return "too many"
    return "by cluster" if len(deck.cards) >= len(deck.centered) else "by column"


def _factor(epsilon: float) -> str | None:
    """e to the epsilon, rounded up, or None where it is too large to reassure anybody."""
    if epsilon > 10:
        return None
    decimals = 2 if epsilon >= 0.1 else 1 - math.floor(math.log10(epsilon))
    return f"{math.ceil(math.exp(epsilon) * 10**decimals) / 10**decimals:,.{decimals}f}"
