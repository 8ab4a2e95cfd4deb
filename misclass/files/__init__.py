"""Read tables as people save them."""

from misclass.files._survey import read_survey

__all__ = ["read_survey"]
