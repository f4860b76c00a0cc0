"""Planners' tables and workbooks."""
