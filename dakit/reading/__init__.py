"""Read observations from pandas tables, and from files as agencies and spreadsheets write them."""

from dakit.reading.read import read_observations

__all__ = ["read_observations"]
