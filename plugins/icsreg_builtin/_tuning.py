"""Every tuned number that the built-in estimators add to the shared search, with its reason."""

# --- mve ---

MVE_SAMPLE_ROWS = 50_000  # The shape comes from the sample alone, and its error falls slowly.
# A candidate costs in proportion to the cells. Keep two, so that one can come from each source.
MVE_CANDIDATE_CELLS, MVE_FEWEST_CANDIDATES = 20_000, 2
# Further candidates are mostly copies of the best one.
MVE_CANDIDATES_BESIDES, MVE_STARTS_PER_CANDIDATE = 4, 16
# More columns need more steps, and on a tiny table they are nearly free.
MVE_STEPS, MVE_STEPS_PER_COLUMN, MVE_STEPS_TIMES_ROWS, MVE_MOST_STEPS = 10, 2, 400, 40
# These are half-widths of the band, as shares of the squared radius. A wide band chooses among the
# deep optima. The narrowest holds little more than the rows that touch the surface.
WIDEST_BAND, MIDDLE_BAND, NARROWEST_BAND = 0.5, 0.1, 0.015
# The exact fit takes twice the q (q + 1) / 2 rows that can touch an ellipsoid, and these.
SPARE_SURFACE_ROWS = 10
MOST_SURFACE_ROWS = 400  # The exact fit takes time cubic in its rows.
MOST_ENCLOSURES = 10  # Later rounds gain next to nothing.
ENCLOSURE_GAIN, ON_SURFACE = 1e-7, 1e-6  # Both lie just above the error of the exact fit.

# --- s, mm and cm ---

S_CANDIDATES = 10  # So many come from the C-steps, and as many from the I-steps.
S_STARTS = 50  # Only the starts of least volume take I-steps. The others seldom lead.
S_STEPS_ON_STARTS = 2  # These are enough to rank the starts.
S_STEPS, S_FINALISTS = 5, 5
S_LAST_STEPS = 15  # These bring the best candidate within reach of the accelerated iteration.
# Candidates settle long before this. `fixed_point` would finish the work of any that did not.
S_MOST_SETTLING_STEPS = 100

# --- s, mm and cm in one dimension ---

START_QUANTILES = (0.2, 0.35, 0.5, 0.65, 0.8)  # One of these lies well inside any tight half.
LOCATION_STEPS = 3  # These are enough to rank the starts.
# Within these steps, the loss is nearly quadratic.
LONGEST_LOCATION_STEP, LONGEST_LOG_SIZE_STEP = 0.1, 0.3
STEP_RECOVERY = 1.4  # This is less than the halving after a turn, so that a cycle shrinks.
LEAST_CURVATURE = 0.005  # This keeps Newton's step pointing downhill.

# --- smcd ---

# Random starts are there to miss the outliers. With gross ones set aside, and three quarters of the
# rest in the subset, most starts end alike.
SMCD_STARTS = 20
SMCD_MOST_SET_ASIDE = 0.45  # As by the gap rule's default, the bulk stays a clear majority.
# Reweighting keeps the rows within this quantile of χ². A lower one costs efficiency, and a higher
# one takes in the near side of a group of outliers.
SMCD_QUANTILE = 0.99

# --- The peeling of smcd. A variance is a share of the target's. ---

# Peeling starts if the subset has a smaller variance along some axis. Otherwise the default
# shrinkage adds at most a fifth to any variance, and one search is enough.
VERY_THIN = 0.05
# Once started, it goes on along every axis whose variance is below this share of what chance gives.
THIN = 0.5
# The ridge of the searches that guide the peeling. It limits how much one round peels off.
PEELING_RIDGE = 0.01
LEAST_RIDGE = 1e-8  # The subset search cannot compute with a smaller one.
PEELING_REACH = 1e4  # In the robust frame, a covariance with such rows still keeps eight digits.
PEELING_LEVEL = 1e-6  # The chance that a normal row is peeled. Clean tables should lose none.
# The number of rows in the sample. It is enough to tell a thin axis from a chance one.
PEELING_ROWS, PEELING_ROWS_PER_COLUMN = 2_000, 50
# A share of m sampled rows has a standard error of at most 0.5 / √m. This allows for three of them.
SAMPLED_SHARE_MARGIN = 1.5
# In the robust frame, where ordinary rows spread by about 1, a smaller height is rounding error.
FLAT = 1e-7
LOST_VARIANCE = 1e-13  # A covariance in float64 shows no smaller variance.
REGRESSION_STEPS = 5  # A round needs the slopes only to a few tenths of the target's spread.
MOST_STEPS_TO_A_FLAT = 20  # Near a flat, each C-step takes a large factor off the spread.
LEAST_SINE_OF_NEW_FLAT = 1e-3  # A normal that is nearer to the known ones is one of them again.
# A row that leaves a flat is peeled if it does so by this multiple of its peers' median. That
# spares 99% of log-normal amounts with σ = 1.5, and bounds a slipped decimal point.
MOST_TIMES_MEDIAN_HEIGHT = 30
PEER_COSINE = 0.9  # Rows are peers if they leave the flats in about the same direction.
MOST_PEERS = 300  # This number of rows fixes the medians of a few columns well enough.
