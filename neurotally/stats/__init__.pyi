from .correlation import Correlation as Correlation
from .correlation import correlate as correlate
from .design.comparison import Comparison as Comparison
from .design.comparison import compare as compare
from .models.model import Fit as Fit
from .models.model import fit as fit
from .sample_size import Power as Power
from .sample_size import power as power
