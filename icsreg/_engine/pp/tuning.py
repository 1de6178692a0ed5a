"""Every tuned number of projection pursuit's search, with its reason.

Steps are in radians. After changing one, run the benchmarks `pursuit` and `circle`.
"""

SEARCH_ROWS = 20_000  # So many rows find the right valley. Only the last descent needs them all.
BATCH_CELLS, FEWEST_IN_BATCH = 80_000, 4  # A batch of projections fits in the level 2 cache.
FINEST_STEP = 1e-4  # This is far below the sampling error of a direction.
# Log criteria that differ by less count as equal. The finest step gains little more than this, so
# the tolerance that ranks rows would be too coarse here.
NO_GAIN = 1e-10

# --- In a plane ---

GRID_POINTS = 360  # Half a degree is narrower than the valleys of a robust criterion.
# Each round trisects the grid around this many of its best points. The early rounds keep many,
# since the kinks of order statistics hide which dip is the deepest.
POINTS_REFINED = (60, 60, 40, 20, 8, 4)

# --- On a sphere ---

LEADS_PER_BASIS = 2  # Structure shows in the outermost invariant coordinates.
# A start is dropped if less than this is left of it, once the directions found are projected out.
LEAST_REMAINDER = 0.3
# Many directions are evaluated and few are followed, since a descent takes hundreds of values.
RANDOM_DIRECTIONS, RANDOM_FOLLOWED = 400, 8
# All starts descend from the coarse step to the middle one, the best few go on to the fine one, and
# the best of those to the end.
COARSE_STEP, MIDDLE_STEP, FINE_STEP = 0.3, 0.05, 0.005
DESCENTS_CONTINUED = 4
STEP_AFTER_SAMPLE = 0.03  # The optimum for all rows lies within about this of the sample's.

# --- One descent ---

STRIDES = (0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)  # The line search tries these multiples of a step.
# The slope is rounded to so many levels, to make moves a finite choice. It is no whole number,
# so that simple ratios do not fall where rounding could go either way.
SLOPE_LEVELS = 15.4
LEAST_GAIN = 0.05  # A move that gains less than this times the squared step halves the step.
# A descent within this share of its step from a lower one would only repeat that one's work. From
# about a quarter on, descents into different dips of mve's criterion would be merged.
MEETING_SHARE = 0.1
MOST_MOVES = 2_000  # This only guards against a descent that never ends.
