"""The directions that set known groups, or slices of a response, apart."""
