"""Work on several replicates as one stack, where they allow it; see `numerics/arrays.py`.

What a stack fails to give for a replicate is then worked out for that replicate alone, which gives
its result or the reason that it has none.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from robmiss.estimators.fits import Fits, Stored
from robmiss.inference.dataset import Dataset
from robmiss.models.sample import Sample
from robmiss.models.terms import Terms
from robmiss.screening.flags import Flags, SampleFlags
from robmiss.screening.whole import Screen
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


def stackable(data: Dataset) -> bool:
    """Whether it has only an outcome and model matrices."""
    sample, survey, imputed_with, _ = data
    if survey.columns() or imputed_with or sample.family != "gaussian":
        return False
    return all(getattr(sample, name) is None for name in Sample.BY_ROW)


def alike(samples: Mapping[int, Sample]) -> list[tuple[int, ...]]:
    """Groups of several with the same model columns, which a rare level or a repair can change."""
    groups = defaultdict(list)
    for place, sample in samples.items():
        groups[tuple(tuple(terms.names) for terms in sample.terms.values())].append(place)
    return [tuple(places) for places in groups.values() if len(places) > 1]


def stacked_samples(samples: Sequence[Sample]) -> Sample:
    terms = {
        key: Terms(
            np.array([sample.terms[key].x for sample in samples]).swapaxes(0, 1), first.names
        )
        for key, first in samples[0].terms.items()
    }
    return Sample(np.array([sample.y for sample in samples]), terms)


def stacked(replicates: Sequence[Fits], screen: Screen | None) -> Dataset:
    """For the estimators that follow this screen, with the solutions that all have stored.

    A stack holds no covariates, so those that the screen sets aside have been replaced already.
    """
    stored, known = Stored(), [each.stored.solutions[0, screen] for each in replicates]
    for model in known[0]:
        solutions = [each.get(model) for each in known]
        if all(isinstance(each, np.ndarray) for each in solutions):
            stored.solutions[0, screen][model] = np.array(solutions).T
    if screen is not None:
        outcomes = _padded([each.flags(screen).outcomes[0] for each in replicates])
        stored.flags[screen] = SampleFlags([outcomes])
    return Dataset(stacked_samples([each.repaired(screen) for each in replicates]), stored=stored)


def _padded(replicates: Sequence[Flags]) -> Flags:
    sizes = np.array([each.rows.size for each in replicates])
    listed, columns = np.arange(sizes.max()) < sizes[:, None], []
    for column in map(np.concatenate, zip(*replicates, strict=True)):
        columns.append(np.zeros(listed.shape, column.dtype))
        columns[-1][listed] = column
    return Flags._make(columns)
