"""Every tuned number of `clusters`, with its reason.

After changing one, run the benchmarks `groups`, `counts` and `fisher`.
"""

# Between them they see equal groups, small ones, the share that kurtosis misses, and many groups.
METHODS = ("ICS:kmat:var", "ICS:var:tcov", "ICS:var:smcd", "PP:kmat:var", "PP:var:mcd:mean")

# Enough to find the right optimum, with 100 rows in the least group. All rows then refine it.
SAMPLE_ROWS, SAMPLE_ROWS_PER_COLUMN, SAMPLE_ROWS_PER_GROUP = 2_000, 40, 100
TIE = 1e-9  # closer values may differ by rounding alone, which must not decide

# --- What counts as a group ---

LEAST_SHARE = 0.05  # fewer rows are odd ones, which are the job of `screen`
LEAST_SHARE_OF_EQUAL = 0.25  # among many groups, the limit falls to this much of an equal share
FEWEST_ROWS = 3  # on a tiny table, any two rows can pass for a group
MOST_GROUPS = 10  # to choose among; more can be asked for
PATIENCE = 2  # counts past the best: groups on a grid can look worse as two than as one
# As shares of the way from one centre to another. Unequal groups have their valley off the middle.
VALLEY_PLACES, HALF_STRETCH = (1 / 3, 1 / 2, 2 / 3), 1 / 6 - 1e-7  # no row of a grid is on an edge

# --- Rows that are far from all groups ---

FAR_STARTS = 30  # with nearly all rows in the subset, most starts end alike
FAR_CHANCE = 0.01  # that a normal table has any row beyond the base of the cutoff
FAR_FACTOR = 2  # on the squared distance, so that a group's own tail is not cut

# --- Starts ---

MOST_PURSUED = 4  # each direction is a search, and the later ones are seldom better than ICS's
K_MEANS_TRIES, MOST_K_MEANS_STEPS = 3, 20  # the mixture goes on from there

# --- The mixture ---

# Of the total covariance, added within each group. A column of ties then gives a finite
# likelihood, and groups up to 200 of their own standard deviations apart keep their shape.
RIDGE = 1e-4
# Rows' worth of the shared scatter in each group's own. With fewer than about two rows for each
# column, a covariance says more about chance than about its group.
PRIOR_ROWS_PER_COLUMN = 2
ROUGH_GAIN, MOST_ROUGH_STEPS = 1e-3, 30  # in the mean log likelihood: enough to rank the starts
FINE_GAIN, MOST_FINE_STEPS = 1e-5, 200  # later steps move hardly a row
