"""Every tuned number of `clusters`, with its reason.

After changing one, run the benchmarks `groups`, `counts` and `fisher`.
"""

# Between them they see equal groups, small ones, the share that kurtosis misses, and many groups.
METHODS = ("ICS:kmat:var", "ICS:var:tcov", "ICS:var:smcd", "PP:kmat:var", "PP:var:mcd:mean")

# Enough to find the right optimum, with 100 rows in the least group. All rows then refine it.
SAMPLE_ROWS, SAMPLE_ROWS_PER_COLUMN, SAMPLE_ROWS_PER_GROUP = 2_000, 40, 100
TIE = 1e-9  # closer values may differ by rounding alone, which must not decide
KAPPA_TIE = 1e-6  # relative: the robust estimators are no more exact

# --- What counts as a group ---

# Fewer rows are odd ones, which are the job of `screen`. It leaves a group of 5% room for error.
LEAST_SHARE = 0.04
LEAST_SHARE_OF_EQUAL = 0.25  # among many groups, the limit falls to this much of an equal share
FEWEST_ROWS = 3  # on a tiny table, any two rows can pass for a group
MOST_GROUPS = 10  # to choose among; more can be asked for
PATIENCE = 2  # counts past the best that are always tried
# As shares of the way from one centre to another. Unequal groups have their valley off the middle.
VALLEY_PLACES, HALF_STRETCH = (1 / 3, 1 / 2, 2 / 3), 1 / 6 - 1e-7  # no row of a grid is on an edge
CLEAR_DEPTH = 2  # of a valley, in standard errors of the counts: flat data seldom dip so far
# A shallower one counts if the fit gains much. Cutting flat data gains under 0.05 for each row, and
# parting two equal groups 4.5 standard deviations apart gains 0.2.
LEAST_DEPTH_TIMES_GAIN = 0.1
MOST_CLASS_VALUES = 3  # a column with more is taken for a scale, whose steps are no groups

# --- Rows that are far from all groups ---

# Shares of the rows in an ellipsoid. A tenth of outliers leaves the first as it is, and the second
# spans all groups.
FAR_SUPPORTS = (0.85, 1 - LEAST_SHARE)
FAR_STARTS = 30  # with most rows in the subset, most starts end alike
FAR_CHANCE = 0.01  # that a normal table has any row beyond the base of the cutoff
FAR_FACTOR = 2  # on the squared distance, so that a group's own tail is not cut
NEIGHBOURHOOD = 0.7  # of a row's distance from the centre, so a farther group may be wider

# --- Starts ---

MOST_PURSUED = 4  # each direction is a search, and the later ones are seldom better than ICS's
FEW_DIMENSIONS = (1, 2)  # many groups often lie on a line or in a plane, and the rest is noise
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
