"""The record of datasets, caps and charges that keeps releases within their budget."""

from dpcore.ledger.balance import Balance
from dpcore.ledger.datasets import Column, Dataset
from dpcore.ledger.ledger import Ledger
from dpcore.ledger.records import Event, Release, Request, StageRecord

__all__ = ["Balance", "Column", "Dataset", "Event", "Ledger", "Release", "Request", "StageRecord"]
