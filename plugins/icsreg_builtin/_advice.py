"""What to do about an exact fit.

Raising an estimator's own limit just past the count gives a matrix that is all but singular, and
dropping one tied column often uncovers the next. Only smcd is sure to work.
"""

USE_SMCD = "Use the estimator smcd, which allows ties."
FOR_SUPPORT = f"A larger support would describe little but those rows. {USE_SMCD}"
