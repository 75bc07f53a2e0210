from . import datasets as datasets
from . import simulation as simulation
from . import stats as stats
from . import viz as viz
from .results.base import read_result as read_result
from .utils.errors import CfcWarning as CfcWarning
from .utils.errors import InputError as InputError

__version__: str
