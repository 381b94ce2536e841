"""Bytes to a DataFrame: the format, then the layout, then each column's values."""
