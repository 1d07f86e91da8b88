"""About how large an analysis will be, from a preview of its file."""

from contextlib import suppress

from robmiss.data.formula import Vocabulary
from robmiss.data.matrices import model_width
from robmiss.data.translate import take_frame, translate
from robmiss.io.preview import preview
from robmiss.options import Request

_COLUMNS = 30  # supposed where the levels of the factors cannot be seen


def forecast(file: str, request: Request) -> tuple[int, int, int]:
    """Its rows, its model columns, and the bytes to read. A bad file is for its job to report."""
    rows, columns, size = 0, _COLUMNS, 0
    with suppress(Exception):
        rows, size, head = preview(file, request)
        if head is not None:
            vocabulary = Vocabulary(head.frame.columns)
            models = translate(request, vocabulary)[1]
            frame = take_frame(head, vocabulary, models, {}, {})
            columns = round(max(model_width(code, frame) for code in models.values()))
    columns += 2 * (len(request.visits) + len(request.quantiles) + len(request.above))
    return rows, columns * (1 if request.treatment is None else 3), size
