"""Read a table from a text file as people save them, and write scores beside its text."""
