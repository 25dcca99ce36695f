"""What the notebooks teach with: a sketch of each set-up, and the checks of the exercises in ``course.<topic>``."""

from arraylab.basics.lazy import on_first_use
from arraylab.course.drawings import sketch
from arraylab.course.exercises import Verdict, compare, exercise
from arraylab.course.expected import expected_warning

__getattr__ = on_first_use(__name__, ["butler", "chamber", "gain", "imaging", "primer", "turntable", "waves"])
__all__ = [
    "Verdict",
    "butler",
    "chamber",
    "compare",
    "exercise",
    "expected_warning",
    "gain",
    "imaging",
    "primer",
    "sketch",
    "turntable",
    "waves",
]
