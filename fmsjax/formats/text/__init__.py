"""Bytes, cells, tables and sheets: what every reader stands on."""
