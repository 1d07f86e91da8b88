"""Work on several replicates as one stack, where they allow it; see `numerics/arrays.py`.

What a stack fails to give for a replicate is then worked out for that replicate alone, which gives
its result or the reason that it has none.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.subgroup import Stored
from robmiss.inference.dataset import Dataset
from robmiss.models.sample import Sample, Terms
from robmiss.study.stages.batches import Replicate

_ENTRIES = 250_000  # rows times columns in a stack; more gain little, and take memory
_FEWEST_COLUMNS = 5  # that are counted, since each row has working arrays besides
_LARGEST_KEPT = 31 * 2**20  # bytes; glibc's limit is 32 MiB
_BUFFER = 1024  # numbers; NumPy's default is 8,192


def suit_numpy_to_stacks() -> None:
    """Two settings for the process of a job, which together save a third of a stack's time."""
    # glibc hands each freed temporary array back to the system, unless it has freed a larger block
    # before; see M_MMAP_THRESHOLD in mallopt(3).
    bytes(_LARGEST_KEPT)
    # Where its buffer holds several replicates, NumPy copies into it whatever is broadcast.
    np.setbufsize(_BUFFER)


def in_stacks(replicates: Iterator[Replicate]) -> Iterator[list[Replicate]]:
    for first in replicates:
        entries = first.columns["y"].size * max(len(first.columns), _FEWEST_COLUMNS)
        yield [first, *islice(replicates, max(_ENTRIES // entries - 1, 0))]


def stacked(datasets: Sequence[Dataset]) -> Dataset | None:
    """Several data sets as one, if they have only an outcome and model matrices of one shape."""
    first = datasets[0].sample
    if len(datasets) < 2 or datasets[0].survey.columns() or first.binary or datasets[0].gaps:
        return None
    if any(getattr(first, name) is not None for name in Sample.BY_ROW):
        return None
    samples = [data.sample for data in datasets]
    terms = {}
    for key, shared in first.terms.items():
        if any(sample.terms[key].names != shared.names for sample in samples):
            return None
        x = np.array([sample.terms[key].x for sample in samples])
        terms[key] = Terms(x.swapaxes(0, 1), shared.names)
    sample = Sample(np.array([sample.y for sample in samples]), terms)
    return Dataset(sample, stored=[_stacked_solutions([data.stored[0] for data in datasets])])


def _stacked_solutions(stored: Sequence[Stored]) -> Stored:
    together = Stored()
    for model in stored[0].solutions[None]:
        solutions = [each.solutions[None][model] for each in stored]
        failures = [each for each in solutions if isinstance(each, FitError)]
        together.solutions[None][model] = failures[0] if failures else np.array(solutions).T
    return together
