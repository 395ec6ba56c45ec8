from .stepwise.analysis import stepwise_tables as stepwise_tables
from .stepwise.regression import StepwiseResult as StepwiseResult
from .stepwise.regression import stepwise_regression as stepwise_regression
from .wavelets import binned_power as binned_power
from .wavelets import morlet_coefficients as morlet_coefficients
