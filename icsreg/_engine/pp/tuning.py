"""Every tuned number of projection pursuit's search, with its reason.

Steps are in radians. After changing one, run the benchmarks `pursuit` and `circle`.
"""

# The number of rows in the sample that is searched. It is enough to find the right basin, and only
# the last descent uses all rows.
SEARCH_ROWS = 20_000
# The number of projected values in a batch, which then fits in the level 2 cache, and the least
# number of directions in a batch.
BATCH_CELLS, FEWEST_IN_BATCH = 80_000, 4
# The step at which a descent ends. It is far below the sampling error of a direction.
FINEST_STEP = 1e-4
# The difference below which two log criteria count as equal. The finest step gains little more than
# this, so the tolerance that ranks rows would be too coarse here.
NO_GAIN = 1e-10

# --- In a plane ---

# The number of angles in the first grid. Its step of half a degree is narrower than the valleys of
# a robust criterion.
GRID_POINTS = 360
# For each round, the number of best points around which the grid is trisected. The early rounds
# keep many, since the kinks of order statistics hide which dip is the deepest.
POINTS_REFINED = (60, 60, 40, 20, 8, 4)

# --- On a sphere ---

# The number of starts taken from each ICS basis. Structure shows in the outermost invariant
# coordinates.
LEADS_PER_BASIS = 2
# The least length that a unit start must keep once the earlier directions are projected out.
LEAST_REMAINDER = 0.3
# The number of random directions that are evaluated, and the number of the best of them that start
# a descent. The second is small, since a descent takes hundreds of evaluations.
RANDOM_DIRECTIONS, RANDOM_FOLLOWED = 400, 8
# All starts descend from the coarse step to the middle one, the best few go on to the fine one, and
# the best of those to the end.
COARSE_STEP, MIDDLE_STEP, FINE_STEP = 0.3, 0.05, 0.005
DESCENTS_CONTINUED = 4
STEP_AFTER_SAMPLE = 0.03  # The optimum for all rows lies within about this of the sample's.

# --- One descent ---

STRIDES = (0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)  # The line search tries these multiples of a step.
# The number of levels to which the slope is rounded, so that the possible moves are finitely many.
# It is not an integer, so that simple ratios do not fall where rounding could go either way.
SLOPE_LEVELS = 15.4
LEAST_GAIN = 0.05  # A move that gains less than this times the squared step halves the step.
# The share of its step within which a descent merges into a lower one, whose work it would repeat.
# From about a quarter on, descents into different dips of mve's criterion would be merged.
MEETING_SHARE = 0.1
# The greatest number of moves. It only guards against a descent that never ends.
MOST_MOVES = 2_000
