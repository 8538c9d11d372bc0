"""The study file, and the way from the files it names to a prepared town."""

from geo_urbanca.study.frames import town_from_frames
from geo_urbanca.study.init import init_study
from geo_urbanca.study.schema import Study, load_study
from geo_urbanca.study.survey import Survey, prepare_town, read_survey
from geo_urbanca.study.town import Town

__all__ = [
    "Study",
    "Survey",
    "Town",
    "init_study",
    "load_study",
    "prepare_town",
    "read_survey",
    "town_from_frames",
]
