"""`recover`, and its choice of basis. Importing this registers every statistic."""

from .._image import small_images, statistic  # noqa: F401
from .._volume import statistic as volume  # noqa: F401
from .._waveform import statistic as waveform  # noqa: F401
