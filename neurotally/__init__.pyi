from . import stats as stats
from .analysis import Analysis as Analysis
from .analysis import Input as Input
from .analysis import Outcome as Outcome
from .errors import InputError as InputError
from .settings import Settings as Settings
