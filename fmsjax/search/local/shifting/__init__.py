"""Shifts genes within a chromosome, and decodes what follows them again."""
