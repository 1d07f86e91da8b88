"""What is fitted to one subgroup, and shared by its arms and by all the estimators."""

from collections import defaultdict
from dataclasses import dataclass, field

from robmiss.models.sample import Sample
from robmiss.models.working import Solutions, WorkingModels
from robmiss.numerics.arrays import Codes
from robmiss.screening.screen import Screening
from robmiss.screening.visits import flagged_places, screen_visits


@dataclass
class Stored:
    """A subgroup's screens and solved working models, as plain data. Fitting adds to it.

    A screen is known by the name of its terms. `solutions` is by screen, with None for no screen.
    """

    screenings: dict[str, list[Screening]] = field(default_factory=dict)
    solutions: dict[str | None, Solutions] = field(default_factory=lambda: defaultdict(dict))

    def copy(self) -> "Stored":
        """One that can be added to without changing this."""
        solutions = {screen: dict(each) for screen, each in self.solutions.items()}
        return Stored(dict(self.screenings), defaultdict(dict, solutions))


class Subgroup:
    """Screens and fits on demand, each thing once."""

    def __init__(self, sample: Sample, stored: Stored) -> None:
        self.sample, self._stored = sample, stored
        self._models: dict[str | None, WorkingModels] = {}

    def screenings(self, terms: str) -> list[Screening]:
        """Of each visit."""
        known = self._stored.screenings
        if terms not in known:
            known[terms] = screen_visits(self.sample.terms[terms].x, self.sample)
        return known[terms]

    def screening(self, terms: str) -> Screening:
        return self.screenings(terms)[-1]

    def suspects(self, terms: str) -> Codes:
        """The places of the outcomes that are flagged."""
        return flagged_places(self.screenings(terms), self.sample.y.size)

    def models(self, screened_by: str | None = None) -> WorkingModels:
        """Of the outcomes as they are, or of those that a screen leaves."""
        if screened_by not in self._models:
            sample = self.sample
            if screened_by is not None:
                sample = sample.without(self.suspects(screened_by))
            made = WorkingModels(sample, self._stored.solutions[screened_by])
            self._models.setdefault(screened_by, made)  # another thread may have been first
        return self._models[screened_by]
