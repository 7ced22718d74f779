"""What a study does with each replicate. Any function of the data is an analysis too."""

from netsim.lab.analyses.autocorrelation import Farber, LjungBox, Moran
from netsim.lab.analyses.fit import Fit
from netsim.lab.analyses.forecast import Forecast
from netsim.lab.analyses.linearity import Linearity
from netsim.lab.analyses.selection import Selection

__all__: list[str] = ["Farber", "Fit", "Forecast", "Linearity", "LjungBox", "Moran", "Selection"]
