from ._strategies import graphs as graphs
from ._strategies import models as models
from ._strategies import samples as samples
from ._strategies import series as series
from ._uniformity import assert_uniform as assert_uniform
