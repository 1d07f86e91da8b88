"""Every constant of the screen, with its reason. docs/taipw.md has the formulas.

Those that are not mathematics were chosen on the populations of config/real_data_tuning.yaml, the
paper's designs, and simulated counts, ratings and heavy tails. Distances in a tail are in robust
SDs from the middle of the data. Vary a setting with `dataclasses.replace`.
"""

from dataclasses import dataclass

Grid = tuple[float, float, int]  # first, last and count
Weighted = tuple[tuple[float, float], ...]  # pairs of a value and its prior weight


def _unit_conversions(common_weight: float) -> Weighted:
    """Factors between units. Those that most studies of people could meet get `common_weight`."""
    rare_weight = 0.005  # far less, since only one field meets each
    return (
        (2.2046, common_weight),  # pounds in a kilogram
        (2.54, common_weight),  # centimetres in an inch
        (3.2808, rare_weight),  # feet in a metre
        (12, rare_weight),  # months in a year
        (18.016, rare_weight),  # mg/dL of glucose in a mmol/L
        (38.67, rare_weight),  # the same of cholesterol
        (60, rare_weight),  # minutes in an hour
    )


_CAUSE_UNITS = _unit_conversions(common_weight=0.04)


@dataclass(frozen=True)
class TieSettings:
    """Which tied values are real. A heap is a value much more frequent than its neighbours."""

    tolerance: float = 1e-12  # values this close, relative to their size, differ only by round-off
    bulk_trim: float = 0.1  # a column's size and sign are read this far in, past any errors
    heap_ratio: float = 3  # times the count of either neighbour: more than chance would give
    heap_rows: int = 5  # fewer equal values are a coincidence
    heap_share: float = 0.003  # and so is a smaller share of a large sample
    narrow_gap: float = 0.3  # times a value's distance from the median: the data run on to it
    end_gap: float = 0.3  # likewise: a heap with this gap beyond it is a floor or a ceiling
    error_gap: float = 0.3  # likewise: errors all along such a stretch cut a heap off
    mass_share: float = 0.3  # a heap this large is a point mass anywhere: errors are never so many
    attached_mass_share: float = 0.15  # enough for a heap that the data run on to
    zero_share: float = 0.025  # a heap of zeros this large means "none", wherever it lies
    scale_steps: int = 15  # a run of values this short is a scale, whose ends are real
    scale_gap: float = 2.5  # steps: a run may skip one unused point
    scale_share: float = 0.6  # of the rows must be on a scale for the column to be one
    top_rating: int = 10  # ratings run from 0 to this, and people do give the unpopular ones


@dataclass(frozen=True)
class TopCodeSettings:
    """When a flagged heap at an end of the range stands for real values that were cut off."""

    rows: int = 10  # with unlike covariates: fewer cannot show where the covariates place them
    share: float = 0.01  # publishers code at least about this share of a column
    farthest: float = 4  # times the next value's distance: a mean of the cut values is no farther
    z: float = 3.5  # Wilcoxon's; strict, since keeping a heap of errors is costly


@dataclass(frozen=True)
class CopySettings:
    """When equal records are copies of one, which count once."""

    few_predictions: int = 50  # with no more kinds of row, equal records arise by chance...
    many_records: int = 100  # ...unless there are more distinct records than this...
    many_copies: float = 10  # ...and each still comes this many times on average
    rare: float = 3  # a record with under 1/this of the mean number of copies counts as under one


@dataclass(frozen=True)
class PilotSettings:
    """The regression that gives each row's expected value and residual SD."""

    ridge: float = 1e-9  # a coarse design makes the columns of the curve collinear
    tolerance: float = 1e-9  # times the residual SD: predictions this close are tied
    constant_term: float = 1e-3  # a term of the curve with a smaller range is left out
    curve_trim: float = 0.01  # predictions are clipped this far in, so that none has leverage
    mean_steps: int = 2  # of reweighting; the start is already near the solution
    spread_steps: int = 2  # of scoring, likewise
    half_weight: float = 2.5  # SDs: a residual this large has half the weight in the mean's curve
    largest_residual: float = 1e30  # its fourth power must be finite
    clip: float = 2.0  # SDs: a larger residual counts as this in the fit of the SD
    clipped_mean: float = 0.781  # E min(|Z|, clip) for a normal Z
    clipped_slope: float = 0.69  # its slope in the log of the scale
    clipped_variance: float = 0.75  # the variance that one row gives to that log
    curve_shrinkage: float = 1.0  # James and Stein's, for the SD's curve in the prediction
    covariate_shrinkage: float = 1.5  # harder for single covariates, of which most do not matter
    narrowest: float = 0.6  # times the median SD: near a floor, a fitted SD would shrink to nothing
    filled_in_rows: int = 30  # rows with a guessed covariate that can show their own SD
    subsample: int = 25_000  # rows that are fitted, if there are twice as many: more change little
    level_rows: int = 100  # a level that would have fewer of those keeps all its rows
    rank_knots: int = 250  # of the subsample, among which other rows are ranked: finer is slower


@dataclass(frozen=True)
class ScaleSettings:
    """How one side of the data is standardised, and what its middle says of its tail."""

    shoulder: tuple[float, float] = (0.75, 0.9)  # quantiles: in the tail, but short of the errors
    normal_shoulder: tuple[float, float] = (0.6745, 1.2816)  # those of a normal
    shoulder_allowance: float = 1.2  # the shoulder's SD is noisier than the MAD, so it must be less
    least_unit: float = 0.25  # times the MAD: a bounded side would otherwise have no width
    farthest_shoulder: float = 2  # MADs: a quartile past this lies among errors
    inner: tuple[float, float] = (0.3, 0.7)  # quantiles that measure the peak
    outer: tuple[float, float] = (0.12, 0.88)  # quantiles that measure skewness
    normal_peak: float = 2.13  # a normal's outer range over its inner one, each with the slack
    slack: float = 0.05  # of the outer range, added to each length so that ties give finite logs
    least_slack: float = 1e-9  # MADs, for when the outer range is 0 too
    usual_bend: float = 0.3  # real tails are heavier than normal even where the middle is not
    bend_per_peak: float = 0.5  # a peaked middle foretells a heavy tail
    bend_per_skew: float = 0.85  # 1/Φ⁻¹(0.88), which is exact for a lognormal


@dataclass(frozen=True)
class BinSettings:
    """The bins in which a tail is counted: even at first, and then ever wider."""

    start: float = 0.8  # about a fifth of the data lie beyond
    inner: int = 6  # bins of even width, in which errors are rare
    inner_width: float = 0.3  # fine enough to show the tail's slope
    # Each next stretch's ratio of edges, and its bins: fine to 14 SDs, where errors and real tails
    # overlap, and coarse to 1,900.
    outer: tuple[tuple[float, int], ...] = ((1.13, 14), (1.5, 12))
    rounding_parts: int = 3  # a rounded value is counted in so many parts, lest bins alternate
    finest_step: float = 1e-4  # a finer rounding interval seldom holds an edge, and is not divided


@dataclass(frozen=True)
class TailSettings:
    """The shapes that a real tail may have."""

    # Tukey's g: from bounded, through normal at 0, to lognormals heavier than any real column's.
    bends: tuple[float, ...] = (*(0.15 * k + 1e-6 for k in range(-4, 9)), 1.4, 1.6, 1.85, 2.2)
    bend_df: float = 3  # the prior on g is Student's t, since the middle can mislead
    # Student's tails by degrees of freedom. Those with hardly a variance are seldom real.
    student: Weighted = ((1.5, 0.02), (2.2, 0.06), (3.0, 0.4), (4.5, 0.4), (7.0, 0.4))
    scales: tuple[float, ...] = tuple(1.16**k for k in range(-8, 22))  # as fine as 200 values tell
    least_share: float = 1e-14  # of any bin, so that a bounded tail has a finite log likelihood


@dataclass(frozen=True)
class ErrorSettings:
    """The shapes that an error component may have."""

    # Lognormals, from one code to scattered slips: the SD of the log distance, its prior weight,
    # and the farthest log distance. Far out, the bins are too wide to show a narrow one.
    lognormals: tuple[tuple[float, float, float], ...] = (
        (0.1, 0.25, 3),
        (0.22, 0.25, 4),
        (0.5, 0.35, 9),
        (1.2, 0.15, 9),
    )
    clearance: float = 0.8  # its own SDs past a view's `nearest`, so that most of it lies beyond
    spacing: float = 1.3  # its own SDs between locations: neighbours overlap
    least_spacing: float = 0.15  # in log distance, about a bin
    log_range: float = 3  # the prior weight is spread over this range of log distances
    skirt_sd: float = 0.4  # added to the SD for the share that is spread more widely
    stray_share: float = 0.03  # lies far beyond, so that one wilder error does not spoil the fit
    stray_index: float = 0.3  # Pareto's, for that share: nearly flat in log distance


@dataclass(frozen=True)
class MultipleSettings:
    """Error components that are good values times a constant, as after a change of unit."""

    # With prior odds: miles, pounds, inches, feet, and one or two decimal places.
    factors: Weighted = (
        (1.6, 0.015),
        (2.2, 0.045),
        (2.6, 0.045),
        (3.5, 0.015),
        (10, 0.12),
        (100, 0.03),
    )
    division_odds: float = 0.1  # times those, towards zero, where real values often trail off
    side_quantile: float = 0.8  # its sign says whether a tail points away from zero
    rows: int = 200  # good values that stand for all
    trim: float = 0.015  # left out at each end, since they may be errors
    median_distance: float = 1.5  # a nearer multiple is only a wider copy, as a heavy tail is too
    greatest_distance: float = 3  # and some of it must lie where values can be flagged
    smoothing: float = 0.15  # of each bin goes to each neighbour: the true factor is a little off
    uniform_share: float = 0.02  # spread over all bins, so that none is impossible


@dataclass(frozen=True)
class ViewSettings:
    """What is assumed of a tail of the residuals, or of the outcomes themselves."""

    odds: float  # prior odds of an error component
    bend_width: float  # the scale of the prior on a real tail's bend
    trust: float  # the most values that a bin counts for, since real tails fit only roughly
    nearest: float  # an error component lies beyond this distance
    skirt: float  # the share of it that is spread more widely
    least: float  # no nearer value is an error


@dataclass(frozen=True)
class MixtureSettings:
    """The sum over tails, error components and their sizes, and which terms it may skip."""

    log_sizes: float = 1.8  # a component has about six plausible sizes, each twice the last
    smallest_size: float = 0.005  # times the count within its reach: a smaller one changes nothing
    largest_size: float = 1.5  # times that count: a larger one predicts values that are not there
    reach: float = 0.003  # a bin with this share of a component is within its reach
    least_overlap: float = 0.15  # a component with less of itself in filled bins explains nothing
    inner_misfit: float = 4  # log weight: no component can mend a tail that fits the inner bins so
    negligible: float = 7  # a term this far below the best in log weight adds under 0.1%
    least_ratio: float = 1e-3  # errors to real values in a bin: less is not worth a logarithm
    surest: float = 1 - 1e-9  # no posterior probability is 1, so that its odds are finite


@dataclass(frozen=True)
class RatioSettings:
    """The likelihood ratio of an extreme outcome: in any row, against in its own."""

    rows: int = 40  # evenly spaced by expected value, which stand for all
    trim: float = 0.015  # left out at each end, since their covariates may be wrong
    least_probability: float = 1e-4  # a value less likely to be an error cannot move the odds
    tail_share: float = 0.21  # of a normal lies in the bins: it scales the fitted tail's density
    student_df: float = 4  # Student's t is added to that density, so that no ratio is extreme
    student_height: float = 0.11  # at its centre: about 0.3 of a whole one
    least_distance: float = 0.1  # short of the first bin, so that the logarithm is defined


@dataclass(frozen=True)
class DecisionSettings:
    """From the log odds of an error component to flags."""

    member: float = 0.4  # a value goes with the component if it is this likely to belong to it
    flag_all: float = 2.0  # log odds at which all its members are flagged
    flag_some: float = -1.0  # and from which a share is: that costs less than all or none
    overwhelming: float = 20  # log odds at which residuals stand, whatever the outcomes explain
    conclusive: float = (
        20  # log odds of errors so sure that the tail is examined again without them
    )
    rounds: int = 3  # times at most; each can find two groups, and more are seldom apart
    cost_weight: float = 0.6  # keeping errors costs more, as they widen the interval for σ
    greatest_cost: float = 4  # in log of that widening: a real extreme widens it too
    other_tail: float = 3  # MADs: the other tail counts only so far, as it may have errors too
    farthest: float = 1e4  # MADs: no value counts as farther, so that fourth powers keep digits
    large_sample: int = 1000  # beyond it, real tails show quirks that no shape has...
    size_penalty: float = 3  # ...so the log odds fall by this times log(n / large_sample)
    gap_penalty: float = 0.5  # or only by this, for values beyond a wide gap
    gap_ratio: float = 2  # a gap is wide if it multiplies the distance by this


@dataclass(frozen=True)
class CovariateSettings:
    """How a measured covariate is screened."""

    clip: float = 0.025  # as predictors, the others are clipped to their middle 95%...
    fence: float = 3  # ...and to Tukey's outer fences, this many IQRs past the quartiles
    unclipped: float = 0.2  # of the miss, if unclipped: two errors in a row seldom agree so well
    far_level: float = 0.05  # a column is passed over if a normal sample would this often be wider
    flag: float = 0.15  # the probability that sets one aside: replacing a real one costs little
    listed: float = 0.05  # and that lists one: doubt about a covariate widens no interval
    past_gap: int = 10  # values beyond a wide gap that join a subsample: enough to be a group
    leverage: float = 5  # robust SDs from the median: a nearer value hardly sways a model
    odd: float = 3  # residual SDs, past which one cell of a row may explain another


@dataclass(frozen=True)
class EvidenceSettings:
    """When other columns speak for a suspect."""

    far_past: float = 2  # times the range of the kept values, beyond it: no real group is so far
    doubtful: float = 0.2  # a kept value this likely to be an error counts among an arm's suspects
    fewest_in_arm: int = 3  # one or two suspects share an arm too often to mean anything
    arm_level: float = 0.05  # the usual level, at which an arm's suspects are kept
    # If the other arms have this many suspects in that tail, such errors are known to occur. To
    # keep one arm's alone would then bias a contrast most of all, so it takes this level.
    shared: int = 2
    shared_level: float = 0.002
    arm_doubt_level: float = 0.3  # up to this they widen the interval: three of three give 0.25
    plain_errors: float = 0.25  # if more of an arm's suspects are plainly errors, all may be
    term_rows: int = 5  # a witness's term that marks fewer rows could fit a suspect exactly
    ordinary: float = 3.5  # residual SDs: a value this near its prediction needs no explaining
    nearer: float = 0.6  # times its former distance, so that chance alone clears no borderline one


@dataclass(frozen=True)
class LearnerSettings:
    """How a learner's prediction is used. Distances are in the linear pilot's residual SDs."""

    pulled_in: float = 6  # a suspect is learned from as if this far out: plainly, but not harmfully
    departure: float = 2.5  # from the linear prediction, which ordinary curvature seldom reaches
    fewest: int = 3  # suspects that must be so borne out to learn again; fewer may be by chance
    let_out: float = 3  # times their median distance, so that an error among them is still held
    blur: float = 3  # times its departure: how far a learner may miss at the edge of a peak
    far: float = 3.5  # a value this far out that the linear screen kept is in a real tail...
    outer: float = 0.1  # ...if its prediction is in this share at that end, as few errors' are


@dataclass(frozen=True)
class SearchSettings:
    """How the unused columns of a table are searched for a witness."""

    correlation: float = 0.25  # of ranks, given the covariates: a weaker column explains little
    copy: float = 0.999  # a column whose ranks follow the outcome's this closely is a copy of it
    tried: int = 3  # columns of each kind; the more are tried, the more clear a suspect by chance
    group: int = 5  # suspects; a column can single out fewer by chance
    share: float = 0.5  # a column accounts for the suspects if it clears more than this of them


@dataclass(frozen=True)
class RemarkSettings:
    """Which of the values that are kept are listed."""

    # Probabilities that the screen is wrong about an outcome.
    doubt: float = 0.025  # from one tail of a 95% interval, it is listed and widens the interval...
    unsure: float = 0.2  # ...and from here it does so by its whole effect
    even: float = 0.5  # is given where the evidence points both ways, and is needed for a cause
    # A group of k values beyond a gap that multiplies the distance by ρ is in doubt in any sample.
    group_gap: float = 1.3  # the least ρ, since rounding leaves smaller gaps
    group_evidence: float = 6  # the least k·log ρ: a tail like t on 1.5 df gives that once in 8,000
    odd_level: float = 0.01  # a normal sample has a residual so large this seldom
    most_odd: int = 10  # in a column; a skewed one has very many, and the farthest show the kind
    ends: float = 0.005  # the range of the other values is read this far in, past any stray one
    mass_distance: float = 4  # robust SDs from the median, for a point mass to be far...
    mass_gap: float = 1  # ...and the empty stretch between it and the other values


@dataclass(frozen=True)
class CauseSettings:
    """The prior weights of the causes add up to about 1."""

    # Factors with their weights, each used to multiply and to divide. One place is the usual slip.
    slips: tuple[tuple[float, float], ...] = (
        (10, 0.2),
        (100, 0.05),
        (1e3, 0.05),
        (1e4, 0.01),
        (1e6, 0.01),
    )
    units: Weighted = _CAUSE_UNITS
    sign: float = 0.1  # the weight of a lost sign: half that of a slip by one place
    code: float = 0.02  # the weight of each missing code, and of 0: there are about fifty
    odds: float = 1.0  # to name a cause; by itself, one needs a Bayes factor of 1/weight: 5 or more
    most: int = 200  # suspects, evenly spaced, that stand for all those that a cause fits
    df: float = 6.0  # a corrected residual is Student's t, since real ones are seldom normal
    ordinary: float = 3.0  # SDs; a correction that leaves a value farther out explains nothing
    step: float = 0.2  # SDs; values are taken as recorded this finely, or to whole numbers if finer
    edge: float = 3.0  # SDs to the last kept value, if not given: a normal sample of some hundreds
    index: float = 0.15  # that sample's tail index, and the least that any real tail is credited
    outermost: int = 10  # kept values that give the tail index; more would reach into the bulk
    index_width: float = 0.5  # of the Cauchy prior for the log index: ten values tell it roughly
    # The grid of tail indices (first, last, count): from values in a heap to orders of magnitude.
    indices: tuple[float, float, int] = (0.04, 10.0, 17)
    # The grid of logits for a cause's share of the suspects: from one in 20,000 to all but that.
    logits: tuple[float, float, int] = (-10.0, 10.0, 21)


@dataclass(frozen=True)
class OverlapSettings:
    """A score is a standard normal quantile. A shape (g, h) is Tukey's: g skews, h adds tails."""

    # Factors and their prior weights. Real groups often differ about twofold, and seldom tenfold.
    factors: tuple[tuple[float, float], ...] = (
        (10, 0.5),
        (100, 0.05),
        (1000, 0.05),
        *_unit_conversions(common_weight=0.05),
    )
    divided: float = 0.02  # times those, to divide: real values near 0 trail far below in the log
    clear: float = 2.5  # log odds to report, 12 to 1: under 1% of the tuning samples get through
    misfit: float = 1.5  # the power of the dispersion that divides them; 1 lets real quirks through
    most: int = 10_000  # more values count as this many, since no real shape is exactly on the grid
    fewest: int = 10  # errors left unflagged; fewer cannot be told from a few real extremes
    negative: float = 0.01  # with a greater share of kept values below 0, the log has no meaning
    # Small counts are multiples of one another by nature. So nothing is reported if this quantile
    # of the positive values is within this many recording steps of 0.
    coarse: tuple[float, float] = (0.1, 3)
    ridge: float = 1e-9  # a level whose rows are all missing or flagged makes x collinear

    edges: Grid = (-3.4, 3.4, 35)  # scores of the quantiles compared: out to one value in 3,000
    outside: float = 2.0  # values beyond the outermost quantile used, so that a stray has no say
    # One-piece shapes, from bounded to heavier than any real log outcome. The normal and these
    # three families have equal prior weight.
    skews: Grid = (-1.0, 1.0, 41)  # g
    tails: Grid = (-0.06, 0.4, 24)  # h
    gammas: Grid = (0.2, 50.0, 30)  # shapes of log-gammas, which also stand for Weibull and Pareto
    students: Grid = (1.5, 30.0, 20)  # degrees of freedom
    # A mixture's shapes (g, h, weight) are near normal. Free ones would let it fit any real data.
    bases: tuple[tuple[float, float, float], ...] = (
        (0, 0, 0.9),
        (-0.15, 0, 0.03),
        (0.15, 0, 0.03),
        (0, 0.08, 0.03),
        (-0.15, 0.08, 0.01),
    )
    shares: Grid = (-2.65, -0.05, 27)  # scores: 0.4% to 48%. The majority is taken to be right
    shifts: Grid = (2.4, 100.0, 50)  # in the base's scale; a nearer copy passes for skewness
    scores: Grid = (-8.0, 8.0, 161)  # where a base is tabulated: past any sample's range
    parameters: int = 3  # of a mixture that take degrees of freedom: scale, share and shift

    resolution: float = 0.02  # scales; residuals rounded so are as good, and far fewer to fit
    stray: float = 5.0  # scales from both components, past which a value has no say in their fit
    tolerance: float = 0.1  # of a factor's log, that the groups may miss it by: 2 is not 2.2046
    inflation: float = 1.25  # a corrected mean varies this much more than with the share known
    iterations: int = 50  # of EM, which starts within one step of the grids


@dataclass(frozen=True)
class Settings:
    fewest: int = 10  # observed values, outside any point mass, that can be screened
    largest_value: float = 1e150  # values are clipped here, so that their squares are finite
    ties: TieSettings = TieSettings()
    top_codes: TopCodeSettings = TopCodeSettings()
    copies: CopySettings = CopySettings()
    pilot: PilotSettings = PilotSettings()
    scale: ScaleSettings = ScaleSettings()
    bins: BinSettings = BinSettings()
    tails: TailSettings = TailSettings()
    errors: ErrorSettings = ErrorSettings()
    multiples: MultipleSettings = MultipleSettings()
    # Residuals are nearer to a standard shape than outcomes are, so their bins are trusted more.
    # But unequal spreads blur a group of errors there, and a misfit of the pilot can mimic one.
    residuals: ViewSettings = ViewSettings(
        odds=0.07, bend_width=0.2, trust=40, nearest=3.2, skirt=0.3, least=3.0
    )
    outcomes: ViewSettings = ViewSettings(
        odds=0.2, bend_width=0.3, trust=15, nearest=2.8, skirt=0.1, least=2.3
    )
    mixture: MixtureSettings = MixtureSettings()
    ratio: RatioSettings = RatioSettings()
    decision: DecisionSettings = DecisionSettings()
    covariates: CovariateSettings = CovariateSettings()
    evidence: EvidenceSettings = EvidenceSettings()
    causes: CauseSettings = CauseSettings()
    overlap: OverlapSettings = OverlapSettings()
    learner: LearnerSettings = LearnerSettings()
    search: SearchSettings = SearchSettings()
    remarks: RemarkSettings = RemarkSettings()


SETTINGS = Settings()
