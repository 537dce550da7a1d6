"""Every number that `kalman` and `smooth` were tuned on, with its unit and its reason.

A response is the time in which a change at the face shows clearly in a sensor. σ is that sensor's noise.
"""

from typing import NamedTuple

# The model

ELEMENT_DEGREE = 4  # Five points follow the quickest wave that a sensor shows to 1%, and slower ones to 0.1%.
ELEMENT_GROWTH = 4.0  # times the element before; heat that gets that far is that much smoother
FIRST_ELEMENT = 1.5  # times the first sensor's depth, or the depth that heat reaches in one row if that is more
CENTRE_HOLE = 0.02  # of a solid body's radius, as a node needs a volume. It takes 0.04% of a cylinder's.
PERFECT_CONTACT = 1e5  # times the whole tile's conductance
NUDGE = 0.01  # K, for derivatives: far above rounding, and far below any bend in a table
PROPERTY_DRIFT = 0.05  # the share by which k or cp may move before the modes are renewed; a factor of 2 is unstable
RADIATION_SLOPE = 0.003  # 1/K, about how fast a radiating back's conductance grows
LEAST_LINEAR_RANGE = 5.0  # K, so that a sharp peak in cp does not renew the modes on every row

# Noise

FIRST_NOISE = 0.05  # K until it is measured: an ordinary thermocouple's
LEAST_NOISE = 1e-3  # K. Even simulated readings match the model no better.
NOISE_MEMORY = 400  # samples in the running mean, which give σ to about 7%
NOISE_CLIP = 4.0  # times the variance: the most that one sample counts for, so that edges of the load count little
NOISE_CLIP_MOVING = 2.0  # the same while the temperature moves, when more of a sample is heat
NOISE_OUTLIER = 25.0  # times the variance, beyond which a sample between two readings is most likely heat
OUTLIER_WEIGHT = 0.125  # of such a sample, so that a slow logger's load may fill two thirds of its rows
DISTURBANCE = 150.0  # times the variance, from which such a sample is kept out of the longer means
MOVING = 4.0  # times the scatter of five means, by which the last must differ from the first
NOISE_KNOWN = 50  # samples, from which a variance is known to about a third
COLOUR_GROWTH = 1.5  # by which a longer scale's variance may outgrow the finest's, as the least of each is a chance low
LONGEST_MEAN = 2.0  # responses; slower noise cannot be told from heat
NOISE_SCALES = 9  # so means of at most 256 readings
SLOW_SCALES = 2  # the longest, which a load would swamp, so they are learnt at rest only
ROUGH_SAMPLES = 16  # in which a burst of noise is seen: enough to outlast an arc
ROUGH_FADING = 0.9  # of a sample's weight that is left one sample later
ROUGH_PEAK = 8.0  # times the variance, which steady noise exceeds in one sample of 200
ROUGH_MEAN = 2.0  # times the variance, which the mean of the recent samples seldom exceeds
ROUGH_READINGS = 2.0  # in a response, below which heat itself is rough, and roughness counts for less
MOST_COLOUR = 10.0  # the most by which roughness is scaled up for an instrument's filter

# Repeats and leaps

COARSEST_STEP = 1.0  # K. No instrument has larger steps.
RUN_MEMORY = 50  # runs of equal values in their running mean
LIVELY_CHANGES = 10  # after which the noise is known well enough to call a sensor stuck
STUCK_ODDS = 25.0  # natural logarithm of the odds against a run by chance: one false alarm in years at 1 kHz
UNCONFIRMED = 10.0  # K beyond its trend, past which a reading counts only if a different one follows it
LEAP = 8.0  # σ. Noise changes a slope by that much once in a thousand readings, and seldom passes the other tests.
CLEAR_LEAP = 22.0  # σ, which a burst of noise seldom reaches. A smaller leap is left out, but not reported.
LEAP_DOUBT = 4.0  # σ that noise may add to a comparison of two changes
LEAP_MARGIN = 0.1  # of a leap, for a tile that is not quite as described
LEAP_BEND = 0.3  # of a leap: a larger turn just before it is the mark of heat, which builds up
LONGEST_SPIKE = 3  # readings for which a leap is watched
LEAP_GONE = 0.1  # of a leap that may be left for it to have been a spike
LEAP_STAYED = 0.55  # of a leap that must be left for it to be an offset; the roughness covers one that fades faster
LEAP_FADING = 0.8  # of an offset's variance that is added again at each later reading, if it was fading
LEAP_MATCH = 0.2  # of a leap, within which it is level, or undoes an earlier one
SHIFT_MEMORY = 1000  # readings for which a sensor is named after a lasting leap. By then it is only an offset.
NOTABLE_LEAP = 1.5  # K, from which a sensor that leaps alone is named. Less is ordinary pickup.

# Hum

HUM_WINDOW = 256  # rows: 13 cycles of the mains at 1 kHz, in which its phase holds
HUM_HOP = 64  # rows between fits of a line
HUM_SEARCH = 1024  # rows between searches for new lines, after the first few; a search costs as much as many fits
HUM_LINES = 3  # for each sensor: the mains and two harmonics
HUM_LEAST_CYCLES = 6  # in the window; a slower line cannot be told from a trend
HUM_CONTRAST = 7.0  # times the spectrum about it: a line of about σ, which noise does not mimic
HUM_FAINT = 0.2  # of the median second difference, or σ/3, below which a line is dropped
HUM_GAIN = 0.25  # of each fit's correction that is taken, so that an arc or an edge moves a line little
HUM_TRUST = 0.35  # of each fit that is taken while the temperature moves, when some of it is heat
HUM_CLIP = 6.0  # times the median second difference, beyond which one is an arc or an edge
HUM_GROWTH = 1.1  # times its size at rest, beyond which a line is taken to be partly heat
HUM_UNLOADED = 10.0  # amplitudes above its coldest, within which a tile cannot carry a load that swings so much
MAINS_TOLERANCE = 0.004  # 0.2 Hz in 50

# The flux


class LookAhead(NamedTuple):
    """How far a method looks, in knots."""

    ramps: tuple[int, int, int]  # that are still being learnt, on each of RAMP_SPANS
    longest_lag: int  # beyond which little is gained
    bandwidth: float  # radians a response, that the estimate follows with no evidence of a change
    foresight: int  # rows from which the noise is learnt before the first result, beyond those of the delay


LIVE = LookAhead(ramps=(11, 6, 4), longest_lag=40, bandwidth=0.4, foresight=0)
WHOLE_RECORD = LookAhead(ramps=(16, 10, 6), longest_lag=48, bandwidth=0.3, foresight=1000)

KNOTS_A_RESPONSE = 9  # The flux is linear between knots. No sensor resolves more.
RAMP_SPANS = (1, 4, 16)  # knots: for edges, for waves, and for a tile that is hot or has lost its first sensor
RAMP_SHARES = (1 / 3, 1 / 3, 0.03)  # of the flux's least wander. The longest ramps add up, so they need less.
PERSISTENCE = 0.9  # ρ: of the longest ramps' slope that is left after one span, so that it lasts about 20 responses
SUDDEN_ROWS = (1.6, 5.6)  # in a response: below the first the flux steps between rows, and above the second it ramps
WAIT = 0.25  # of the delay, which the screening may use to see what follows a reading
PENALTY = 9.0  # κ: a ramp's variance grows on evidence of 3 standard deviations, which noise seldom gives
ROUNDS = 2  # of learning for each knot. A ramp has many knots in which to be learnt.
LARGEST_CHANGE = 100.0  # of a variance in one round, so that no ramp wins before its neighbours have been weighed
LEAST_CHANGE = 2.0  # of a variance, below which it is not worth the time
NEIGHBOUR_SHARE = 0.4  # of a ramp's variance that its neighbours get, or a wave would come out as a staircase
CEILING = 0.35  # of the flux that the readings' recent swing implies: the most that a ramp's σ may be
STEADY = 3.0  # standard deviations within which readings keep to their trend; it includes the trend's own error
STEADY_VARIANCE = 10.0  # times its floor, beyond which a short ramp is following an edge
FORESIGHT_AHEAD = 100  # rows by which the noise is learnt ahead of each later result of `smooth`

# The sensors that do not lead, and the back

OFFSET = 1.0  # K by which an uncalibrated thermocouple may differ from another
MODEL_ERROR = 0.1  # of each change in a sensor's temperature. Depths and properties are a few percent off.
DRIFT_RESPONSES = 10.0  # over which an offset may drift by as much as the noise in their mean
SURPRISE = 3.0  # standard deviations, beyond which an innovation goes to the offset
SPARSEST = 8  # rows between the readings that are used of a slow sensor, whose neighbours tell nothing new
BACK_COUPLING = 3.0  # times the tile's conductance: the W/m² by which strong cooling grows for each K
DEEP_ERROR = 0.015  # of the first sensor's recent swing: the misfit at the deepest that a wrong depth explains
BACK_BANDWIDTH = 0.4  # radians in the back's response, that its flux follows by itself
REST_SPREAD = 0.8  # K between a cooled tile's first readings, below which they are offsets and not a flow

# Starts and gaps

GAP = 3.5  # times the logger's pace
LEVEL = 300.0  # K by which a tile that is found may be warmer or colder within than its sensor says
PAST_LOADS = 5  # at ages from one response to the tile's memory
OPENING_ROWS = 4  # in which any movement is put down to the past, and not to a new load
CATCHING_UP = 4  # times as many knots, in which a load that did begin in those rows is late, and then overshoots
ASSESSMENT = (16, 0.5)  # rows, or responses if that is more, after which the past's size is settled
PAST_EVIDENCE = 30.0  # times its floor, which the past's variance must reach for the tile not to be at rest
PAST_BREADTH = 50.0  # times that variance. The first rows show only the sum of loads that may nearly cancel.
MOVED = 2.0  # bands, beyond which a change of the flux is no chance
MOVEMENT = 6.0  # σ, beyond which the first readings' range is more than noise
LARGEST_SWAY = 2.0  # K, up to which it may still be hum
EARLY = 15.0  # responses from the first row, in which the longer means have too few samples to show hum
EARLY_HUM = 15.0  # σ that it may then amount to
ONE_WAY = 0.6  # of that range, which a load would have moved them by from first to last
PAUSE = 0.1  # of that movement, which a steady load would pass in the first quarter of the rows
LOST = 100.0  # memories of silence, after which nothing is known of the tile
SETTLED = 0.08  # of the largest flux since the start, to which the band must first fall

# The band and the flags

COVERAGE_FACTOR = 2.5  # standard deviations for 95%, and not 1.96, since the variances are themselves learnt
LEAST_ERROR = 0.01  # of the recent flux, for the mesh and for edges that fall between knots
TIMING = 0.4  # of a knot, by which an edge may be early or late
AT_REST = 0.05  # K of misfit that tolerances may explain, beyond the noise, for a tile to be of one temperature
MISFIT_FLOOR = 0.5  # K of misfit that drift explains
MISFIT_NOISE = 4.0  # σ that noise explains
MISFIT_OF_SPAN = 0.07  # of the K across the tile, which depths and a conductivity that are 3 to 4% off explain
MISFIT_OF_RISE = 0.015  # of the K since the start, which two thermocouples' gains explain
MISFIT_GROWTH = 2.0  # times a misfit beyond all that, added to it in the band, as a fault shows late and in part
MISFIT_HOLD = 15.0  # times as long as a misfit has lasted, for which the sensor stays named after it
LARGEST_OFFSET = 2.5  # K at rest that is no fault: the tolerance of a class 2 thermocouple

# Plates

DEPTH_CLASS = 1.15  # the ratio of depths within which sensors share a filter; the sideways step makes up the rest
HORIZON = 0.25  # of the time that heat takes to cross to a sensor. Below about 0.1 the correction rings.
MOST_SUBSTEPS = 1000  # between two rows. By then a plate's field has settled.
RUN_UP = 3.0  # memories for which the first row's flux is taken to have lasted, which settles a column to 5%
RESTING_ROWS = 200  # from the start, over which the sensors' offsets are averaged, unless something moves sooner
OFFSET_DRIFT = 0.05  # K by which offsets that have been learnt may be off, at 95%
GAIN_SPREAD = 0.004  # of their rise, by which thermocouples from one reel differ, at 95%
NARROW_FOR = 2.0  # default delays, over which a load's narrowness is averaged
PLATE_ERROR = 0.025  # of the flux round a sensor, for a load that moves, or that slopes at the plate's edge
SIDEWAYS_TIMING = 1.0  # of the correction's change within a response, which the filter smooths away
NARROW_SHARE = 0.5  # of its recent height, which a load must have for its shape to be judged
NARROW_HOLD = 4.0  # times as long as the finest pattern takes to even out, after which 2% of it is left
LOOSE_SHARE = 0.9  # of a row's roughness, which a cold sensor must account for to be left out
LOOSE_DEFICIT = 0.25  # of the rise that its neighbours give it, which it must lack
FEWEST_TO_JUDGE = 8  # sensors. Among fewer, any one may account for all the roughness.
