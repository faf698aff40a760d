"""Every parameter of the pulse path, with its unit and its origin.

The origins are:
    physiology  the range of people
    design      follows from a promise of the manual, or from another parameter
    patients    chosen on the records of patients, out of fold (`training/pulse`)
    recordings  chosen on the volunteers' recordings
    made-up     chosen on the made-up light of the tests, or on the simulator

The two networks' shapes are in `networks.py`, and their weights in `weights.npz`.
"""

# fmt: off
# name                    value      unit         origin: meaning

# Clean
GRID_HZ                 = 50       # Hz           design: holds the fifth harmonic of 250 a minute
WINDOW_S                = 12       # s            design: five of the slowest beats
SLOWEST_HZ              = 7.5      # Hz           design: slower sampling folds likely rates
BRIDGED_S               = 0.15     # s            design: a hole shorter than an upstroke
SMOOTHING_S             = 0.04     # s            physiology: keeps the fastest upstroke
BASELINE_S              = 0.3      # s            physiology: smoothing that keeps only breathing
WAVEFORM_BASELINE_S     = 1.0      # s            design: time constant of the drawn baseline
USABLE                  = 0.5      # of a second  design: with less, the second has no signal
WARM_UP_S               = 5        # s            design: also a loss that may be a new patient
SEARCH_S                = 10       # s            design: four of the slowest beats
RED_NM                  = 600, 780  # nm          physiology: absorption falls with saturation
INFRARED_NM             = 790      # nm           physiology: from here on, it does not
CLEARER_LEAD            = 1.5      # ratio        made-up: before a head's lead channel changes
HEALTHY_RATIO           = 0.55     # red/infrared physiology: SpO2 of 96 %, until one is measured
STILL_G                 = 0.02     # g RMS        patients: under a resting wrist's movements
CANCELLING_LAGS_S       = -0.08, 0, 0.08, 0.16  # s  patients: of the light behind acceleration
CANCELLING_RIDGE        = 0.03     # of power     patients: keeps the fit from taking the pulse
CANCELLED               = 0.9      # of power     made-up: a reference that leaves more is idle
CLEAR_WHEN_CANCELLED    = 0.85     # clarity      made-up: such beats outrank any in the raw light

# Find beats
BEAT_CHANCES            = 0.15, 0.75  # chance     patients: a peak counts from none to one beat
SURE_BEAT               = 0.4      # chance       recordings: it is reported, and bounds a count
CONFIRMED_S             = 0.4      # s            design: of pleth after a beat, to report it
CLEAR                   = 0.95     # clarity      patients: such beats give the rate unaided
CLEAR_IF_EVEN           = 0.8      # clarity      recordings: enough to keep a rate that was sure
EVEN                    = 1.35     # ratio        physiology: of intervals, through a breath
EVEN_BEATS              = 6        # count        design: so that the heart is at about 50 or more
MISSED_BEAT             = 1.7      # periods      patients: a longer interval may hide a beat
ORDERLY                 = 0.65     # clarity      recordings: such a window is no motion

# Decide the rate
RATES                   = 24, 255  # per minute   physiology: 25 to 250, and the error of measuring
STRIDE_RATES            = 45, 103  # per minute   physiology: from a walk to a sprint
RATE_SPAN_S             = 8        # s            design: the usual averaging of pulse oximeters
RATE_TOLERANCE          = 9        # per minute   design: a rate within this is right
STEADY_RATE             = 8        # per minute   design: a smaller change is averaged for longer
TAPER_S                 = 1.5      # s            made-up: of that average, at each end
DOUBTFUL_BEATS          = 0.5      # count        recordings: the most that it may hold
SHOWN_CHANCE            = 0.83     # chance       patients: of being right, for a rate to be shown
FAINT_CHANCE            = 0.95     # chance       made-up: the same, for a wave within the noise
CANCELLED_CHANCE        = 0.65     # chance       patients: the same, with a moving accelerometer
KEPT_CHANCE             = 0.4      # chance       recordings: for a narrow line to stay shown
NARROW_LINE             = 4.5      # per minute   patients: its standard deviation
OTHER_PROBES_ODDS       = 20       # ratio        made-up: for the rate that other probes count
LONGEST_WAIT_S          = 3.0      # s            design: a rate ends within 4 s of the last beat
FADED                   = 0.2      # ratio        patients: of the upstrokes that there were
FAINTEST                = 0.0002   # % a cell     design: the upstroke of a pulse of 0.003 %
MAINS_TOLERANCE         = 0.0015   # ratio        design: the drift of the mains and of a clock
UNDER_FLICKER_DB        = -3, -12  # dB           made-up: over the noise; suspect, and certain
PULSE_SKEWNESS          = 0.4      # of the slope made-up: flicker and strokes have less

# Irregularity
RHYTHM_S                = 40       # s            patients: of intervals that are compared
FEWEST_INTERVALS        = 12       # count        patients: for a judgement of the rhythm
IRREGULAR               = 0.075    # ratio        patients: change of interval that reads 0.5
UNSTEADY                = 0.7      # irregularity recordings: above the most that breathing gives

# SpO2, perfusion index and quality
GOOD_BEAT               = 0.8      # correlation  recordings: with the mean of the other beats
FEWEST_BEATS            = 3        # count        design: the fewest that have a robust median
ONE_SHAPE               = 0.97     # r²           made-up: of two colours' beats, if none is clipped
HALF_QUALITY_NOISE      = 1.0      # %            design: in a second's mean, about 1 point of StO2
LOWEST_PULSE_QUALITY    = 0.6      # quality      design: any pulse ranks above motion
QUALITY_IN_MOTION       = 0.3      # quality      design: shown as poor

# Motion
SLIGHT_SWING            = 0.3      # %            made-up: a smaller one is never motion
ABOVE_NOISE_DB          = 4.0      # dB           made-up: nor is one that white noise explains
SURGE                   = 1.8      # ratio        recordings: to the calm swing; motion at once
UNREST                  = 1.3      # ratio        recordings: the same; motion if it lasts
OFF_COLOUR              = 0.1      # ratio        made-up: red that is no multiple of the infrared
COLOUR_SURGE            = 3.0      # ratio        made-up: to that of the calm seconds
CALM_S                  = 5        # s            design: two of the slowest beats
PATIENCE_S              = 8        # s            design: a new pulse or tone is known by then
SMALL_PULSE             = 0.5      # %            physiology: may appear where none has been seen
LARGEST_PULSE           = 8.0      # %            physiology: of a pulse that has just returned
LOST_PULSE              = 0.4      # ratio        made-up: to the pulse that there was
PULSE_MEMORY            = 0.95     # per second   made-up: of the largest pulse
RETURN_S                = 6        # s            made-up: a pulse surges so long after a cuff
QUICK_RISE              = 1.5      # ratio        physiology: of a pulse's rise to its fall
STEADY_TONES            = 0.02     # ratio        made-up: change of spectrum; noise has 0.12
SHAKEN                  = 0.7      # of power     patients: left by cancelling the acceleration
HARMLESS_SWING          = 1.0      # %            made-up: lasting motion that StO2 bears

# Chest compressions
COMPRESSION_RATES       = 85, 140  # per minute   physiology: 100 to 120 is taught; rescuers stray
STROKES_S               = 4        # s            design: six strokes, within the warm-up
STROKE_LIKENESS         = 0.7      # correlation  patients: of each stroke with the next
ONE_DIRECTION           = 0.9      # of power     patients: a swinging arm moves in a plane
HARDEST_STROKES_G       = 0.6      # g RMS        physiology: 6 cm at 140 a minute is about 0.5
ALIKE_COLOURS           = 0.8      # red/infrared physiology: veins and motion give 1 or more
STROKE_SKEWNESS         = 0.55, 0.9  # of the slope patients: the most, in one colour and in two
DEAD_SWING              = 0.001    # %            design: less is a monitor's flat line, no arrest
ARREST_S                = 5        # s            design: of no pulse, before a rescuer starts
SAME_PACE               = 22       # per minute   patients: how far one rescuer's pace strays
PAUSED                  = 0.35     # ratio        patients: of the swing of the strokes
PAUSE_S                 = 30       # s            design: strokes within it are one resuscitation
BREATHS_S               = 10       # s            physiology: the longest pause that is taught
CYCLE_S                 = 120      # s            physiology: rescuers are taught to stop so often
# fmt: on
