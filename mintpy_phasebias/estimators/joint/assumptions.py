"""Everything that the joint method assumes about the ground. docs/theory.md gives the reasons.

To try another value, change it here. `benchmarks/accuracy.py` then shows what that costs.
A project that is already corrected needs `phasebias run --force` to see the change.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Assumptions:
    """Times are in days at C band. A `spread` is the standard deviation of a logarithm."""

    # Step 1, the decay laws. Their ranges hold all that is in `published.py`, as a test checks.
    # q, log-uniform. A filter dilutes it to a few per cent; above 5, the drift passes for motion.
    power: tuple[float, float] = (0.05, 5.0)
    # tau, log-normal. Leaves, stalks and damp soil decorrelate in days to weeks.
    lifetime: float = 14.0
    lifetime_spread: float = 1.0
    # kappa, log-normal: the radians by which a scatterer turns in its lifetime.
    turn: float = 0.9
    turn_spread: float = 0.7
    # B, from 1 to this: one lifetime, or days and months side by side. Its logarithm is in
    # proportion to a uniform number raised to the second value, so most laws are narrow.
    breadth: float = 30.0
    breadth_power: float = 4.5
    # No family outlives this. What drifts for years and stays coherent is motion, and no bias.
    longest_lifetime: float = 500.0
    # How much the three families differ in their shares of q.
    share_spread: float = 1.5
    # The probabilities that a scene decays as COMET's coefficients say, and as slowly as Sicily;
    # and how closely in those ratios. No law gives both of COMET's sets, since they have a 24-day
    # pair hold 1.2 and 1.0 times the bias of a 12-day pair. So a law keeps close to one of them.
    measured_share: float = 0.5
    slow_share: float = 0.05
    measured_miss: float = 0.02
    other_set_miss: float = 0.1
    # How much tau and kappa differ between the fields of one scene.
    field_spread: float = 0.45
    # The probability that the seasons change kappa alone. Otherwise they change q in part.
    turning_share: float = 1 / 3
    # No law is exact. It may miss the scene's mean closure by this share at each span.
    model_error: float = 0.014

    # Step 2, the error model. Speckle and soil moisture wander from date to date, and forget their
    # past in the first time. They weigh more in a pair the more of its coherence is gone.
    wander_days: float = 25.0
    decorrelation_days: float = 50.0
    # Crops grow and soils dry over weeks. The drift has one value for each season, and takes the
    # second time to change.
    season_days: float = 40.0
    drift_days: float = 30.0
    # A pixel may also have a bias rate that is the same up to this span, and gone at twice that.
    unseen_days: float = 50.0
    # Of the noise variance: between spans that differ by a factor of two, and between dates.
    span_spread: float = 1.0
    date_spread: float = 0.5

    # Step 3, the contrast between fields. It measures the share of the con-1 bias that was missed.
    # Real motion that follows the bias may always add this share. Fields plainly move if the
    # velocity that closure does not explain has the second share of the bias's variance.
    hidden_motion: float = 0.03
    plain_motion: float = 0.03
    # Soft ground also swells and shrinks each year. The variance of that rate counts this much.
    yearly_weight: float = 0.5
    # The share may differ by this much from what the true law gives.
    share_error: float = 0.06
    # It may change by so much with the size of a pixel's bias or its coherence, and with its row or
    # column, for each standard deviation of those.
    kind_spread: float = 0.16
    place_spread: float = 0.12
    # The fields' own modes may hide this share of their drift.
    mode_spread: float = 0.2
    # The odds that the laws miss the closure by as much as the error bar allows for.
    inexact_odds: float = 0.1

    # Step 4, each pixel. The share of values that an unwrapper leaves a cycle off.
    cycle_errors: float = 0.01
    # Degrees of freedom of the Student's t distribution that the noise has.
    tails: float = 4.0
    # Outside this range, coherence says little more about the noise.
    coherence: tuple[float, float] = (0.1, 0.98)
    # A pair weighs at most this many times more or less than is usual for the pixel and the pair.
    max_weight: float = 10.0

    # Step 6, the error bar. Closure cannot see these parts, so they were set on simulated stacks.
    # The speckle that all pairs of a date share leaves no closure, and multiplies the noise.
    noise_factor: float = 2.0
    # The bar allows for laws that miss the scene's closure by this share: at C band, and at others.
    doubted_error: float = 0.05
    other_band_error: float = 0.1
    # A pixel may hide this share of the scene's usual bias, as where two causes cancel in closure.
    hidden_share: float = 0.35
    # Of the bias in the shortest pairs, this share may never fade; and the second is in doubt at a
    # pixel that lacks all the pairs which decide the velocity.
    lasting_share: float = 0.025
    unchecked_share: float = 0.15
    # In metres per year: a lasting change of soil moisture, and motion that a filter smears.
    unseen_rate: float = 0.00025
    # The same causes in metres: on one date alone, and over the third value in days.
    unseen_step: float = 0.0002
    unseen_swing: float = 0.0004
    swing_days: float = 60.0
    # Where the contrast is measured, the fine-scale part of the corrected series stands in for the
    # six values above. A field's error is so many times that part, without a filter and with one:
    # fields are wider than that scale, and a filter spreads their error further.
    fine_scale_factor: tuple[float, float] = (1.3, 2.0)
    # So many pixels err alike: in the noise, without a filter and with one; and in a field.
    noise_reach: tuple[float, float] = (2, 100)
    field_reach: float = 400


ASSUMED = Assumptions()
