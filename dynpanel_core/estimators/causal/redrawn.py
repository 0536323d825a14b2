"""The randomization test of the sharp null, its inversion, and one test across lags."""

from dataclasses import dataclass

import numpy as np

from dynpanel_core.aliases import Floats
from dynpanel_core.inference.distributions import ratio
from dynpanel_core.inference.resampling import NullDistribution, blocks

_POINTS_A_LOOK = 256


@dataclass(frozen=True, eq=False)
class Redrawn:
    """Each lag's estimate on two series: the outcome, and a unit effect of the real assignment.

    `observed` is (lags, 2) and `draws` is (lags, 2, draws). Estimates are linear in the outcome, so
    these give the test of every constant effect at once.
    """

    observed: Floats
    draws: Floats
    weights: Floats | None
    tolerance: float

    def test(self, index: int) -> NullDistribution:
        observed, draws = float(self.observed[index, 0]), self.draws[index, 0]
        return self._distribution(np.nan if self.is_flat(index) else observed, draws)

    def is_flat(self, index: int) -> bool:
        return bool(np.ptp(np.append(self.draws[index, 0], self.observed[index, 0])) == 0)

    def smallest_p(self, index: int) -> float:
        """The p-value of the most extreme assignment."""
        draws = self.draws[index, 0]
        if self.weights is None:
            return 1 / (1 + len(draws))
        if self.is_flat(index):
            return np.nan
        return self._distribution(float(np.abs(draws).max()), draws).p_value

    def joint_test(self) -> NullDistribution:
        """The largest of the lags' estimates, each over its spread in the draws."""
        both = np.column_stack([self.observed[:, 0], self.draws[:, 0]])
        sizes = np.nan_to_num(ratio(np.abs(both), np.sqrt((both**2).mean(axis=1, keepdims=True))))
        largest = sizes.max(axis=0)
        is_flat = all(map(self.is_flat, range(len(both))))
        return self._distribution(np.nan if is_flat else float(largest[0]), largest[1:])

    def interval(self, index: int, level: float) -> tuple[float, float]:
        """The span of the constant effects β that the test does not reject.

        A draw is as extreme as the data where (a − βb)² ≥ (a₀ − βb₀)², which changes at two roots.
        """
        (a0, b0), (a, b) = self.observed[index], self.draws[index]
        # Sampled draws count 1 each, and so does the real assignment.
        weights = np.ones(len(a)) if self.weights is None else self.weights
        whole, own = (len(a) + 1, 1) if self.weights is None else (1, 0)
        # A draw that repeats or mirrors the real assignment ties with it at every β.
        ties = np.abs(np.abs(b) - abs(b0)) <= self.tolerance * abs(b0)
        # Others are extreme between their roots, or outside them if they move more than the data.
        is_outside = (np.abs(b) > abs(b0)) & ~ties
        lacking = (1 - level + 1e-12) * whole - own - weights[ties | is_outside].sum()
        if lacking < 0:
            return -np.inf, np.inf
        a, b, weights, is_outside = (each[~ties] for each in (a, b, weights, is_outside))
        roots = (a0 - a) / (b0 - b), (a0 + a) / (b0 + b)
        lower, upper = np.minimum(*roots), np.maximum(*roots)
        starts, stops = np.where(is_outside, upper, lower), np.where(is_outside, lower, upper)
        return (
            _first_above(lacking, starts, stops, weights),
            -_first_above(lacking, -stops, -starts, weights),
        )

    def _distribution(self, observed: float, draws: Floats) -> NullDistribution:
        exact = self.weights is not None
        return NullDistribution(observed, draws, exact, self.weights, self.tolerance)


def _first_above(needed: float, starts: Floats, stops: Floats, weights: Floats) -> float:
    """The first point where the weight that has started, less what has stopped, passes `needed`."""
    (starts, started), (stops, stopped) = _in_order(starts, weights), _in_order(stops, weights)
    # Only a start can lead to more, and none before the starts alone are enough.
    first = max(int(np.searchsorted(started, needed, side="right")) - 1, 0)
    for part in blocks(len(starts) - first, _POINTS_A_LOOK):
        points = starts[first:][part]
        held = started[first + 1 :][part] - stopped[np.searchsorted(stops, points)]
        if (held > needed).any():
            return float(points[np.argmax(held > needed)])
    return np.nan


def _in_order(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The sorted points, and the weight of the first 0, 1, 2, … of them."""
    if (weights == 1).all():
        return np.sort(points), np.arange(len(points) + 1.0)
    order = np.argsort(points)
    return points[order], np.append(0, np.cumsum(weights[order]))
