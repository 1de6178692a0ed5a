"""Which invariant coordinates hold structure, and the outliers that lie along them."""
