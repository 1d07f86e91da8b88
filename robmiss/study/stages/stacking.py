"""Work on several replicates as one stack, where they allow it; see `numerics/arrays.py`.

What a stack fails to give for a replicate is then worked out for that replicate alone, which gives
its result or the reason that it has none.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from robmiss.errors import FitError
from robmiss.estimators.fits import Stored
from robmiss.inference.dataset import Dataset
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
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


def stackable(datasets: Sequence[Dataset]) -> bool:
    """Whether there are several, with only an outcome and model matrices of the same columns."""
    sample, survey, imputed_with, _ = datasets[0]
    if len(datasets) < 2 or survey.columns() or imputed_with or sample.binary:
        return False
    if any(getattr(sample, name) is not None for name in Sample.BY_ROW):
        return False
    return same_columns([data.sample for data in datasets])


def same_columns(samples: Sequence[Sample]) -> bool:
    names = [[terms.names for terms in sample.terms.values()] for sample in samples]
    return all(each == names[0] for each in names)


def stacked_samples(samples: Sequence[Sample]) -> Sample:
    terms = {
        key: Terms(
            np.array([sample.terms[key].x for sample in samples]).swapaxes(0, 1), first.names
        )
        for key, first in samples[0].terms.items()
    }
    return Sample(np.array([sample.y for sample in samples]), terms)


def stacked(datasets: Sequence[Dataset]) -> Dataset:
    """With their stored solutions. A model that has none in one replicate has none in the stack."""
    stored, known = Stored(), [(data.stored or Stored()).solutions[0, None] for data in datasets]
    for model in known[0]:
        solutions = [each[model] for each in known]
        failures = [each for each in solutions if isinstance(each, FitError)]
        stored.solutions[0, None][model] = failures[0] if failures else np.array(solutions).T
    return Dataset(stacked_samples([data.sample for data in datasets]), stored=stored)
