from .graph import Graph as Graph
from .random import SBM as SBM
from .random import ErdosRenyi as ErdosRenyi
from .random import erdos_renyi as erdos_renyi
from .random import sbm as sbm
from .stages import stage_weights as stage_weights
