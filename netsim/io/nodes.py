"""Reading a table of nodes."""

import io

import pandas as pd

from netsim.io.text import FilePath, read_text
from netsim.io.write import unprotected


def read_nodes(path: FilePath) -> pd.DataFrame:
    """Read a table with a row for each node."""
    table = pd.read_csv(io.StringIO(read_text(path)), converters={"node": unprotected})
    return table.set_index("node")
