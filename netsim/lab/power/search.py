"""The search for the number of steps that gives a test a target power."""

import math
from dataclasses import dataclass, field

from netsim.lab.power.noncentral import chi2_noncentrality

FEWEST_STEPS = 20
_MOST_SHRINKING = 4


@dataclass(kw_only=True)
class StepSearch:
    """Each guess takes the noncentrality to be proportional to the steps, and is then simulated.

    The search ends when the rate is within two Monte Carlo errors of the target, so that only the
    last, small correction leans on that assumption.
    """

    steps: int
    """Those to simulate next."""
    fewest: int = FEWEST_STEPS
    most: int
    target: float
    level: float
    df: int
    answer: tuple[float, float] | None = None
    """The steps, infinite past ``most``, and their Monte Carlo error."""
    _ends: dict[bool, tuple[int, float]] = field(default_factory=dict, init=False)

    def update(self, rate: float, valid: int) -> None:
        """Take in the rejection rate at `steps`, and set either new `steps` or the `answer`."""
        if not valid:
            self.answer = math.nan, math.nan
            return

        def steps_if(power: float) -> float:
            reached = chi2_noncentrality(min(power, 1 - 0.5 / valid), self.level, self.df)
            wanted = chi2_noncentrality(self.target, self.level, self.df)
            return self.steps * wanted / max(reached, 1e-9)

        def error(power: float) -> float:
            return math.sqrt(power * (1 - power) / valid)

        guess, reach = steps_if(rate), error(self.target)
        if abs(rate - self.target) <= 2 * reach and self.level < rate < 1 and guess <= self.most:
            spread = (steps_if(self.target - reach) - steps_if(self.target + reach)) / 2
            self.answer = math.ceil(guess), spread * guess / self.steps
        elif rate > self.target and self.steps <= self.fewest:
            self.answer = self.steps, math.nan
        elif rate < self.target and (
            # Long series cost the most, so they are not tried when even a lucky rate falls short.
            self.steps >= self.most or steps_if(rate + 2 * error(max(rate, self.level))) > self.most
        ):
            self.answer = math.inf, math.nan
        else:
            guess = self._bracketed(guess, rate)
            self.steps = round(min(max(guess, self.fewest), self.most))

    def _bracketed(self, guess: float, rate: float) -> float:
        """Once the target lies between two lengths, interpolate: guesses could swing about it."""
        self._ends[rate < self.target] = self.steps, math.log(guess / self.steps)
        if len(self._ends) < 2:
            return max(guess, self.steps / _MOST_SHRINKING)
        (short, lack), (long, excess) = self._ends[True], self._ends[False]
        return short * (long / short) ** min(max(lack / max(lack - excess, 1e-9), 0.2), 0.8)
