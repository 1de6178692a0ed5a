"""Projection pursuit: its `criterion`, the search on the `sphere`, and the fit in `pursuit`."""
