"""The shop as plain records, with its validation, bundled shops and generators. No JAX."""
