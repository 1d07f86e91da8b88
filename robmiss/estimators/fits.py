"""The screens and working models of one sample, which all its estimators share."""

from collections import defaultdict
from dataclasses import dataclass, field

from robmiss.models.sample import Sample
from robmiss.models.working import Solutions, WorkingModels
from robmiss.screening.flags import SampleFlags
from robmiss.screening.whole import Screen, screen_sample


@dataclass
class Stored:
    """A sample's screens and solved working models, as plain data. Fitting adds to it.

    Attributes:
        solutions: by subgroup and screen, with None for no screen.
        fixed: if given, these flags stand in for those of any screen.
    """

    flags: dict[Screen, SampleFlags] = field(default_factory=dict)
    solutions: dict[tuple[int, Screen | None], Solutions] = field(
        default_factory=lambda: defaultdict(dict)
    )
    fixed: SampleFlags | None = None

    def copy(self) -> "Stored":
        """One that can be added to without changing this."""
        solutions = {key: dict(each) for key, each in self.solutions.items()}
        return Stored(dict(self.flags), defaultdict(dict, solutions), self.fixed)


class Fits:
    """Screens and fits on demand, each thing once.

    The whole sample is screened, and only then split, so its subgroups add up to it.
    """

    def __init__(self, sample: Sample, stored: Stored | None = None) -> None:
        self.sample, self.stored = sample, stored or Stored()
        self._samples: dict[Screen | None, Sample] = {None: sample}
        self._repaired = dict(self._samples)
        self._models: dict[tuple[int, Screen | None], WorkingModels] = {}

    def flags(self, screen: Screen) -> SampleFlags:
        if self.stored.fixed is not None:
            return self.stored.fixed
        if screen not in self.stored.flags:
            self.stored.flags[screen] = screen_sample(self.sample, screen)
        return self.stored.flags[screen]

    def repaired(self, screen: Screen | None) -> Sample:
        """With the covariates that the screen leaves, and all the outcomes."""
        if screen is not None and screen not in self._repaired:
            repaired = self.flags(screen).repaired(self.sample)
            self._repaired.setdefault(screen, repaired)  # another thread may have been first
        return self._repaired[screen]

    def screened(self, screen: Screen | None) -> Sample:
        if screen is not None and screen not in self._samples:
            suspects = self.flags(screen).suspects(self.sample.y.shape[-1])
            self._samples.setdefault(screen, self.repaired(screen).without(suspects))
        return self._samples[screen]

    def models(self, group: int, screen: Screen | None = None) -> WorkingModels:
        """Of one subgroup: of its data as they are, or of those that a screen leaves."""
        if screen == Screen() and self.sample.overruled is None and self.stored.fixed is None:
            screen = None  # which leaves the same data
        if (key := (group, screen)) not in self._models:
            _, part = self.screened(screen).subgroups[group]
            self._models.setdefault(key, WorkingModels(part, self.stored.solutions[key]))
        return self._models[key]

    def with_all_outcomes(self, group: int, screen: Screen | None) -> WorkingModels:
        """The same, but with only the covariates screened."""
        plain = self.models(group)
        if screen is None or not self.flags(screen).replaced:
            return plain
        models = self.models(group, screen)
        whole = models.sample.with_outcomes(plain.sample.outcomes)
        return models.once("all outcomes", lambda: WorkingModels(whole))
