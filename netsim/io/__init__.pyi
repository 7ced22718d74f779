from . import datasets as datasets
from .edges import read_graph as read_graph
from .nodes import read_nodes as read_nodes
from .series import read_series as read_series
