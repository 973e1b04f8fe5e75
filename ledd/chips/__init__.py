"""The chips, as data: one module for each family, and one row here."""

from . import ltc3207, ltc3209, ltc3220, mp3313
from .parts import Model

_FAMILIES = (ltc3207, ltc3209, ltc3220, mp3313)
MODELS: dict[str, Model] = {model.name: model for family in _FAMILIES for model in family.MODELS}
