"""About how large an analysis will be, from a preview of its file."""

from contextlib import suppress

from robmiss.data.formula import Vocabulary
from robmiss.data.matrices import model_width
from robmiss.data.translate import take_frame, translate
from robmiss.io.preview import preview
from robmiss.options import Request

_COLUMNS = 30  # a guess at the model's width, where the factors' levels cannot be seen
_EXTRA_COLUMNS = 2  # for each earlier visit, quantile and threshold
_CONTRAST_COPIES = 3  # of the model matrix: as observed, and under each of two arms


def forecast(file: str, request: Request) -> tuple[int, int, int]:
    """The rows, the model columns and the bytes to read. A bad file's job reports its error."""
    rows, columns, size = 0, _COLUMNS, 0
    with suppress(Exception):
        rows, size, head = preview(file, request)
        if head is not None:
            vocabulary = Vocabulary(head.frame.columns)
            models = translate(request, vocabulary)[1]
            frame = take_frame(head, vocabulary, models, {}, {})
            columns = round(max(model_width(code, frame) for code in models.values()))
    columns += _EXTRA_COLUMNS * (len(request.visits) + len(request.quantiles) + len(request.above))
    return rows, columns * (1 if request.treatment is None else _CONTRAST_COPIES), size
