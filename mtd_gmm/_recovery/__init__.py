"""`recover`, and its choice of basis. Importing this registers every statistic."""

from .._image import small_images, statistic  # noqa: F401
from .._joint import statistic as waveforms  # noqa: F401
from .._volume import statistic as volume  # noqa: F401
