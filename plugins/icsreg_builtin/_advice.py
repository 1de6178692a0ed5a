"""The advice that ends an `ExactFitError`.

It recommends smcd, since only smcd is sure to work. Raising an estimator's support just past the
number of tied rows gives a nearly singular matrix, and dropping one tied column often reveals
another.
"""

USE_SMCD = "Use the estimator smcd, which allows ties."
FOR_SUPPORT = f"A larger support would describe little but those rows. {USE_SMCD}"
