"""Every tuned number of projection pursuit's search, with its reason.

Steps are in radians. After changing one, run the benchmarks `pursuit` and `circle`.
"""

SEARCH_ROWS = 20_000  # enough to find the right valley; only the last descent needs all rows
BATCH_CELLS, FEWEST_IN_BATCH = 80_000, 4  # projections at a time: about the level 2 cache
TIE = 1e-10  # in the log criterion: closer values may differ by rounding alone
FINEST_STEP = 1e-4  # far below the sampling error of a direction

# --- In a plane ---

GRID_POINTS = 360  # half a degree apart: narrower than the valleys of a robust criterion
# Each round trisects the grid around this many of its best points. The early rounds keep many,
# since the kinks of order statistics hide which dip is the deepest.
POINTS_REFINED = (60, 60, 40, 20, 8, 4)

# --- On a sphere ---

LEADS_PER_BASIS = 2  # structure shows in the outermost invariant coordinates
LEAST_HINT_LENGTH = 0.3  # a shorter remainder of a hint is mostly a direction already found
RANDOM_DIRECTIONS, OTHERS_FOLLOWED = 400, 8  # probing costs one value, and a descent hundreds
# Three descents, each ending where the next begins: all starts, the best few, the best.
COARSE_STEP, MIDDLE_STEP, FINE_STEP = 0.3, 0.05, 0.005
DESCENTS_CONTINUED = 4
STEP_AFTER_SAMPLE = 0.03  # how far the optimum of all rows may lie from the sample's

# --- One descent ---

STRIDES = (0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)  # multiples of the step, tried along the slope
# The slope is rounded to so many levels, to make moves a finite choice. It is no whole number,
# so that simple ratios do not fall where rounding could go either way.
SLOPE_LEVELS = 15.4
LEAST_GAIN = 0.05  # times the squared step: a smaller gain halves the step
# Of the step. A descent that is nearer to a lower one would only repeat its work. From about a
# quarter, descents into different dips of a criterion as rough as mve's are taken for one.
MEETING_SHARE = 0.1
MOST_MOVES = 2_000  # a safety limit
