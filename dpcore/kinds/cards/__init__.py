"""Clusters in words. A card says what sets one apart, from released values alone."""

from dpcore.kinds.cards.deck import Card, Deck

__all__ = ["Card", "Deck"]
