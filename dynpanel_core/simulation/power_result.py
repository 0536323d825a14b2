"""The result of `power`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from dynpanel_core.estimators.result import Result
from dynpanel_core.inference.distributions import critical_value
from dynpanel_core.inference.resampling import rate_error
from dynpanel_core.simulation.pilot import effect_at
from dynpanel_core.simulation.plans import PilotPlan, Plan
from dynpanel_core.simulation.power_curve import Probit
from dynpanel_core.simulation.runner import rate_in_words
from dynpanel_core.wording import count, interval, number, percent

_WIDEST_MARGIN = 12
"""In logs. A range this wide says nothing already, and a wider one could overflow."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Power(Result):
    title: ClassVar[str] = "Power"
    vary: str
    target: float
    level: float
    replications: int
    budget: float
    plan: Plan
    estimates: pd.DataFrame
    curve: Probit | None

    def tidy(self) -> pd.DataFrame:
        """Each simulated design, with its `power` and `power_error`. One row is `planned`."""
        return self.estimates.copy()

    def glance(self) -> dict[str, Any]:
        """`power` is the plan's. The recommended design, if any, has `promised_power`.

        From a pilot, `power`, `smallest_size` and `smallest_effect` have ranges: `power_low` to
        `power_high`, `size_low` to `size_high`, and `effect_low` to `effect_high`.
        """
        return dict(self._figures)

    @cached_property
    def _figures(self) -> dict[str, Any]:
        planned = self.estimates[self.estimates["planned"]].iloc[0]
        found = {"power": planned["power"], "power_error": planned["power_error"]}
        keys = (
            "smallest_size",
            "smallest_effect",
            "best_rounds",
            "best_size",
            "promised_power",
            "promised_error",
            "power_low",
            "power_high",
            "size_low",
            "size_high",
            "effect_low",
            "effect_high",
        )
        advice = self._recommendation()
        ranges = self._power_range(found["power"]) | self._range(advice)
        return found | dict.fromkeys(keys, np.nan) | advice | ranges

    def answer(self) -> str:
        found, plan = self.glance(), self.plan
        chance = rate_in_words(found["power"], found["power_error"])
        if not np.isnan(found["power_low"]):
            chance = "about {power:.0%} ({power_low:.0%} to {power_high:.0%})".format(**found)
        text = f"With {plan.size:,} {plan.noun} over {plan.rounds} rounds, power is {chance}."
        promise = rate_in_words(found["promised_power"], found["promised_error"])
        if self.vary == "rounds":
            return (
                f"{text} For a budget of {self.budget:,.0f}, "
                f"{found['best_size']:,} {plan.noun} over "
                f"{found['best_rounds']} rounds did best of those tried, with {promise}."
            )
        goal = percent(self.target)
        if not np.isnan(found["smallest_size"]):
            size = f"{found['smallest_size']:,} {plan.noun}"
            if found["size_high"] > found["smallest_size"]:
                span = f"{found['size_low']:,} to {found['size_high']:,}"
                return f"{text} To reach {goal} takes about {size}{self._given_pilot(span)}."
            if found["smallest_size"] == plan.sizes[0]:
                return f"{text} Even {size}, the fewest that can be tested, give {promise}."
            return f"{text} To reach {goal} takes {size}, which gives {promise}."
        if not np.isnan(found["smallest_effect"]):
            effect = f"{number(found['smallest_effect'])} ({plan.measure})"
            if np.isinf(found["effect_high"]):
                effect += self._given_pilot(f"{number(found['effect_low'])} or more")
            elif not np.isnan(found["effect_high"]):
                effect += self._given_pilot(interval(found["effect_low"], found["effect_high"]))
            return f"{text} The smallest effect found {goal} of the time is {effect}."
        if self.vary == "size" and not plan.true_effect:
            return f"{text} There is no effect to find, so that is the rate of false findings."
        return f"{text} No {self.vary} that was tried reaches {goal}."

    def _given_pilot(self, span: str) -> str:
        assert isinstance(self.plan, PilotPlan)
        clusters = count(self.plan.pilot.n_clusters, "cluster")
        return f", but from a pilot of {clusters} the {percent(self.level)} range is {span}"

    def _power_range(self, power: float) -> dict[str, float]:
        """The plan's power is Φ(shift − z), and the shift goes with one over the noise."""
        if not isinstance(self.plan, PilotPlan) or not self.plan.effect:
            return {}
        noise, z = self.plan.pilot.noise_error(self.plan.rounds), critical_value(self.level)
        power = np.clip(power, 0.5 / self.replications, 1 - 0.5 / self.replications)
        index, ends = special.ndtri(power), np.array([-1, 1])
        density = np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        simulated = z * rate_error(power, self.replications) / density
        factors = np.exp(ends * critical_value(self.level, noise.df) * noise.error / 2)
        moves = max(index + z, 0) * (factors - 1)
        low, high = special.ndtr(index + ends * np.hypot(moves, simulated))
        return {"power_low": float(low), "power_high": float(high)}

    def _range(self, advice: dict[str, Any]) -> dict[str, Any]:
        """What would be recommended at either end of the interval for a pilot's variance."""
        value = advice.get(f"smallest_{self.vary}")
        if value is None or not isinstance(self.plan, PilotPlan):
            return {}
        noise = self.plan.pilot.noise_error(self.plan.rounds)
        # The fewest clusters that can be tested were not read off the curve.
        curve = None if value == self.plan.sizes[0] else self.curve
        simulated = 2 * curve.relative_error(self.target) if curve else 0
        margin = critical_value(self.level, noise.df) * np.hypot(noise.error, simulated)
        factors = np.exp(np.array([-1, 1]) * min(float(margin), _WIDEST_MARGIN))
        if self.vary == "effect":
            low, high = sorted(effect_at(value, factor) for factor in factors)
            return {"effect_low": low, "effect_high": high}
        # About one cluster an arm goes on estimating the variance, whatever its size.
        sizes = np.maximum(np.ceil(1 + (value - 1) * factors), self.plan.sizes[0])
        return {"size_low": int(sizes[0]), "size_high": int(sizes[1])}

    def _recommendation(self) -> dict[str, Any]:
        table, curve = self.estimates, self.curve
        if self.vary == "rounds":
            affordable = table[table["affordable"]]
            best = affordable.iloc[int(affordable["power"].to_numpy().argmax())]
            found = {"best_rounds": int(best["rounds"]), "best_size": int(best["size"])}
            return found | {"promised_power": best["power"], "promised_error": best["power_error"]}
        tried = table[self.vary].abs()
        if curve is None:
            # Too steep or too flat for a curve: fall back on the designs that were simulated.
            enough = table[table["power"] >= self.target]
            if enough.empty:
                return {}
            first = enough.iloc[0]
            value, promise = first[self.vary], (first["power"], first["power_error"])
        elif self.vary == "size":
            value = max(int(np.ceil(max(curve.reaching(self.target), 0) ** 2)), self.plan.sizes[0])
            value += -value % self.plan.size_step
            promise = curve.at(value**0.5)
        else:
            value = curve.reaching(self.target) * np.sign(table["effect"].iloc[-1])
            promise = curve.at(abs(value))
        if abs(value) > 1.25 * tried.max() or (self.vary == "size" and value > self.plan.sizes[1]):
            return {}
        value = int(value) if self.vary == "size" else float(value)
        return {
            f"smallest_{self.vary}": value,
            "promised_power": promise[0],
            "promised_error": promise[1],
        }
