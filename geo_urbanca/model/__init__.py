"""The model: state, processes, goods, fuzzy rules, rent and demand."""

from geo_urbanca.model.expressions.evaluate import Function, evaluate
from geo_urbanca.model.model import USES, Model
from geo_urbanca.model.state import DYNAMIC, TownState

__all__ = ["DYNAMIC", "USES", "Function", "Model", "TownState", "evaluate"]
