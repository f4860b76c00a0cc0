"""One reader per file format, over one text and table layer."""
