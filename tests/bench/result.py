# SPDX-License-Identifier: MIT
from dataclasses import dataclass


@dataclass
class Result:
    """One goal: a figure against a baseline from the same run."""
    name: str
    figure: float
    baseline: float
    unit: str
    goal: float                 # for figure / baseline
    at_least: bool = False      # the goal is a floor, not a ceiling
    emulated: bool = False

    @property
    def ratio(self):
        return self.figure / self.baseline

    @property
    def met(self):
        return self.ratio >= self.goal if self.at_least else self.ratio <= self.goal
