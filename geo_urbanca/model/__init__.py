"""The model: state, processes, goods, fuzzy rules, rent and demand."""

from geo_urbanca.model.evaluate import Floats, Function, Scene, evaluate
from geo_urbanca.model.model import USES, Model
from geo_urbanca.model.state import DYNAMIC

__all__ = ["DYNAMIC", "USES", "Floats", "Function", "Model", "Scene", "evaluate"]
