"""Carrying an analysis over to a newer file, whose sheets, columns and levels may have other names."""
