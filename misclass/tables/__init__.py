"""Tables for a paper."""

from misclass.tables._format import format_table

__all__ = ["format_table"]
