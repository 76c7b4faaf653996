"""The error of any sum over dates and pixels, against draws from the parts that it is made of."""

import numpy as np
import pytest

from mintpy_phasebias.core.budget import AreaErrors, Budget, ErrorMaps

DATES, SEASONS, PIXELS, DRAWS = 6, 3, 9, 40_000


@pytest.fixture
def parts():
    random = np.random.default_rng(0)
    roots = random.normal(size=(3, DATES, DATES))
    budget = Budget(random.normal(size=(DATES, SEASONS)), roots @ roots.swapaxes(1, 2), np.ones(3))
    scales = random.uniform(0.5, 2, (2, PIXELS))
    no_step = np.zeros((DATES, PIXELS), bool)
    maps = ErrorMaps(random.normal(size=(SEASONS, PIXELS)), *scales, np.zeros(PIXELS), no_step)
    own = roots[:, None] @ random.normal(size=(3, DRAWS, DATES, PIXELS))
    own *= np.vstack([scales, np.ones(PIXELS)])[:, None, None]
    errors = own.sum(0) + random.normal(size=(DRAWS, 1, 1)) * (budget.decay @ maps.bias)
    return budget, maps, errors, random.normal(size=(2, DATES))


def some(maps, pixels):
    return maps.each(lambda values: values[..., pixels])


def summed(maps):
    return AreaErrors(*(part.sum(1, keepdims=True) for part in AreaErrors.of(maps)))


def test_a_pixel_has_its_own_error_and_that_of_the_reference(parts):
    budget, maps, errors, weights = parts
    expected = (weights @ (errors[..., 1:] - errors[..., :1])).std(0)
    found = budget.of(weights).std(some(maps, np.s_[1:]), some(maps, np.s_[:1]))
    np.testing.assert_allclose(found, expected, rtol=0.02)


def test_between_two_areas_the_own_parts_average_out_and_the_shared_one_does_not(parts):
    budget, maps, errors, weights = parts
    expected = ((errors[..., :5].mean(2) - errors[..., 5:].mean(2)) @ weights.T).std(0)
    found = budget.of(weights).between(
        summed(some(maps, np.s_[:5])), summed(some(maps, np.s_[5:]))
    )[:, 0]
    np.testing.assert_allclose(found, expected, rtol=0.02)


def test_pixels_within_the_reach_count_as_one():
    budget = Budget(np.zeros((1, 1)), np.ones((3, 1, 1)), np.array([2, 8, 100]))
    area = ErrorMaps(np.zeros((1, 16)), *np.ones((2, 16)), np.zeros(16), np.zeros((1, 16), bool))
    variance = budget.of(np.ones((1, 1))).between(summed(area), summed(area)) ** 2
    assert variance == pytest.approx(2 * (2 / 16 + 8 / 16 + 1))


def test_a_doubtful_step_counts_only_in_the_periods_that_span_it():
    budget = Budget(np.zeros((4, 1)), np.zeros((3, 4, 4)), np.ones(3))
    into_the_third_date = np.array([[False], [False], [True], [False]])
    pixel = ErrorMaps(np.zeros((1, 1)), *np.ones((2, 1)), np.array([18.0]), into_the_third_date)
    periods = np.array([[-1, 1, 0, 0], [0, -1, 1, 0], [-1, 0, 0, 1], [0, 0, -1, 1]], float)
    np.testing.assert_allclose(budget.of(periods).std(pixel, None)[:, 0], [0, 18, 18, 0])
