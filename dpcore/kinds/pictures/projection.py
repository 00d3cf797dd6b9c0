"""A map of centers that have too many coordinates, or too many kinds, to be drawn as they are."""

import textwrap
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from sklearn.manifold import TSNE, smacof
from sklearn.metrics import euclidean_distances

from dpcore.kinds.cards import Card, Deck
from dpcore.kinds.pictures import style
from dpcore.kinds.wording import COLORS, label
from dpcore.points.domain import Floats

# More would be a blur, and take long to lay out.
MAX_MAPPED = 500
# A plane cannot keep the distances of this many centers, so it keeps their neighbours instead.
_BY_NEIGHBOURS_FROM = 15
_HEIGHT, _MARGIN = 4.8, 0.09
# A label's height and that of a letter's width, as shares of the map.
_LINE, _LETTER = 0.036, 0.011
_LARGEST_AREA = 900


def projection(deck: Deck) -> Axes:
    """A disc for each of the largest reliable clusters, labelled where there is room."""
    cards = ([card for card in deck.cards if not card.doubt] or deck.cards)[:MAX_MAPPED]
    centers = deck.geometry.centers([deck.clusters[card.place]["center"] for card in cards])
    places = _flattened(centers)
    spans = np.ptp(places, axis=0)
    spans = np.maximum(spans, (spans.max() or 1) / 2)
    places = (
        0.5 + (1 - 2 * _MARGIN) * (places - (places.min(axis=0) + places.max(axis=0)) / 2) / spans
    )
    axes = style.frame(_HEIGHT)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    sizes = np.array([card.size + 1 for card in cards])
    areas = _LARGEST_AREA * min(1, 4 / len(cards) ** 0.5) * sizes / sizes.max()
    colors = [card.color for card in cards]
    axes.scatter(places[:, 0], places[:, 1], areas, colors, alpha=0.28, linewidths=0)
    taken: list[Floats] = []
    for card, place in zip(cards, places, strict=True):
        for lines in _labels(card, len(cards), bool(deck.keywords(card.place))):
            half = np.array([_LETTER * (max(map(len, lines)) + 1), _LINE * len(lines)]) / 2
            at = place.clip(half, 1 - half)
            if all((np.abs(at - box[0]) > half + box[1]).any() for box in taken):
                taken.append(np.array([at, half]))
                style.note(axes, "\n".join(lines), tuple(at), size=9, va="center", in_layout=False)
                break
    return axes


def _labels(card: Card, count: int, has_keywords: bool) -> Iterator[list[str]]:
    """Ways to label a disc, the fullest first."""
    if count <= len(COLORS):
        yield [str(card.id), *textwrap.wrap(label(card.name, 72), 24)]
    if has_keywords:
        yield [f"{card.id} {label(card.name.partition(',')[0], 16)}"]
    if not has_keywords or count <= len(COLORS):
        yield [str(card.id)]


def _flattened(centers: Floats) -> Floats:
    """By multidimensional scaling or t-SNE, from the first two principal components."""
    left, lengths, _ = np.linalg.svd(centers - centers.mean(axis=0), full_matrices=False)
    start = np.pad(left * lengths, [(0, 0), (0, 1)])[:, :2]
    if len(centers) <= 3 or not lengths[2:].any():  # they lie in a plane as they are
        return start
    if len(centers) < _BY_NEIGHBOURS_FROM:
        distances = euclidean_distances(centers)
        return np.array(smacof(distances, init=start, n_init=1, eps=1e-6)[0])
    start *= 1e-4 / start[:, 0].std()
    perplexity = min(len(centers) / 4, 15)
    return np.array(TSNE(perplexity=perplexity, init=start, random_state=0).fit_transform(centers))
