"""The gap rule, which sets gross outliers aside.

`scan` defines a gap in one score. `bulk` fits the rows that are provisionally taken as clean.
`fences` looks for a gap in the rows' distances from that bulk, and in the projections that
`pursuit` proposes. `rule` repeats the search on a sample of the table until no gap is left.
"""
