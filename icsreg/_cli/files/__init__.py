"""Read a table as people save it, and write results beside its other columns.

`unpacking` gives the bytes and `source` the text. `layout` judges the first rows and the last,
through `dialect`, `top` and `footer`. `reading` takes the rest, in `batches`, and `suspects` looks
for what would mislead.
"""
