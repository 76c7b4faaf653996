"""Everything that the decision on whole cycles assumes. docs/theory.md has the equations.

A cost is the negative natural logarithm of a probability, and phases are in radians. The values
were set on simulated stacks and on Houston. They are plain numbers, since kernels read them.
"""

from __future__ import annotations

# Step 1, the prediction. Pairs whose spans differ by less than this factor are of one length.
LIKE_SPANS = 1.3
# A pair is predicted along up to so many paths of shorter ones.
PATHS = 3
# Pairs up to this level or age count as short: their loops show the bias, which the others lose.
SHORT_LEVEL, SHORT_DAYS = 3, 60.0

# Step 2, the rounding. A right pair misses its prediction by at least this much.
MIN_MISS = 0.5
# The noise of a pair is read from so many of its length on either side of it.
NEIGHBOURS = 2
# The drift of a pixel differs by this share from what the scene's factor gives.
DRIFT_SPREAD = 0.25
# Where no short loop tells the drift, it may be as large as this quantile of the scene's misses.
LARGE_QUANTILE = 0.9
# Open loops may leave no drift, as where the bias changes its sign with the span. The cost of
# that, and the spread of its factor about zero.
NO_DRIFT_COST, NO_DRIFT_SPREAD = 2.3, 0.4
# In a filtered stack, a pair may hide this share of the drift that its pixel has at other times.
HIDDEN_DRIFT = 0.4
# A filter takes motion out of short pairs, which opens their loops less than a fading bias does.
# The cost of that, and the mean and spread of its factor.
SMEAR_COST, SMEAR_FACTOR, SMEAR_SPREAD = 4.6, 2.0, 1.5
# Of a slip: in any pair, and outside the reference pixel's connected component.
SLIP_COST, DETACHED_COST = 3.0, 0.7
# The further cost of a stray: a pair that a filter has left anywhere within the cycle.
STRAY_COST = 1.6
# Ground that makes pairs slip is smeared too, so a filtered pair may miss its cycle by this too.
SLIPPED_MISS = 0.8
# An extended pair is steep where its fringes have so many radians per pixel, and this share of
# what the short pairs predict. A filter distorts those, so it may miss them by the third value.
STEEP_FRINGES, FOLLOWED_SHARE, STEEP_MISS = 0.4, 0.75, 2.0

# Step 3, the two readings. Of one wrong cycle that comes alone, in a pixel that has no other.
ALONE_COST = 7.5
# In the search for the majority, all pairs that are at least this clear have an equal vote.
MAX_VOTE = 4.0
# Of an episode, and of each time that it lasts as long as the shortest pairs that slip.
EPISODE_COST, LASTING_COST = 10.0, 1.4
# The most that it can cost a reading to put a jump into a series that was smooth.
JUMP_COST = 8.0
# A pixel is orderly if no more than this share of its short pairs have a wrong cycle of their own.
ORDERLY_SHARE = 0.01

# Step 4, the patch. So many wrong pairs of one length in a row make a run.
RUN = 3
# A core is a square of this radius in pixels, in which this share of the pixels, and at least this
# many, have such a run, and their misses scatter by no more than this share of their mean.
CORE_RADIUS, CORE_SHARE, CORE_PIXELS, CORE_SCATTER = 2, 0.75, 5, 0.12
# Where only the leaves of a crop are coherent, their drift slips just as motion does, and a filter
# makes that look clean. So a run starts no patch where the short loops have a mean coherence under
# the first value. For a run of short pairs, the second holds if that is the filtered phase's.
MIN_COHERENCE, MIN_PHASE_COHERENCE = 0.25, 0.92
# An orderly pixel is a patch by itself if its runs have so many pairs, this clear on average.
PLAIN_PAIRS, PLAIN_CLARITY = 6, 25.0
# A core speaks for the pixels up to so far from its centre.
REACH = 4
# Within that reach, a run of filtered pairs that miss by this much puts a pixel on the rim.
RIM_MISS = 1.5

# Step 5, the outcome. A reading is sure if every other one costs this much more: odds of 4 to 1.
SURE = 1.4
# Otherwise the other reading lies within so many of the standard deviations that it adds.
DOUBT_SIGMAS = 1.5
