"""Each subgroup under each arm has estimates of its own, which contrasts then compare."""

from dataclasses import dataclass

import numpy as np

from robmiss.models.sample import Sample
from robmiss.numerics.arrays import Codes, Mask
from robmiss.options import Target


@dataclass(frozen=True, eq=False)
class SubgroupArm:
    """The outcome of a subgroup's rows; if there is an arm, their potential outcome under it.

    `target` says whom that is about; see models/targets.py.
    """

    group: int
    rows: Codes | slice  # the subgroup's, in the whole sample
    arm: int | None = None
    group_label: str = ""
    arm_label: str = ""
    target: Target = "all"

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.group_label, self.arm_label)))

    def holds(self, subgroup: Sample) -> Mask:
        """Which of the subgroup's rows were given this arm."""
        if subgroup.arm is None:
            return np.ones(subgroup.y.shape, bool)
        return subgroup.arm == self.arm

    def members(self, whole: Sample) -> Codes:
        """The same rows, by their places in the whole sample."""
        return np.arange(whole.y.size)[self.rows][self.holds(whole.subgroups[self.group][1])]


def subgroup_arms_of(sample: Sample, target: Target = "all") -> list[SubgroupArm]:
    arms = list(enumerate(sample.arm_labels)) or [(None, "")]  # type: ignore[list-item]
    groups = zip(sample.subgroups, sample.group_labels or [""], strict=True)
    return [
        SubgroupArm(group, rows, arm, group_label, arm_label, target)
        for group, ((rows, _), group_label) in enumerate(groups)
        for arm, arm_label in arms
    ]
