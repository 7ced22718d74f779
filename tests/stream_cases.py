"""Prints checksums of stream 2's counts, for the cases that are named or else for all.

`models/stream_2.json` keeps them. They must not change, on any processor.
"""

import hashlib
import json
import sys

import numpy as np

import netsim as ns

DENSE, SMALL = ns.graphs.sbm(200, blocks=2, rng=1), ns.graphs.erdos_renyi(30, p=0.2, rng=1)
_EQUAL, _CHAIN = ns.GaussianCopula(0.5), ns.GaussianCopula(0.5, structure="toeplitz")
_MODEL = ns.PNAR(intercept=1.0, network=0.3, ar=0.2, copula=_EQUAL)
_MATRIX = 0.4 ** np.abs(np.subtract.outer(range(30), range(30)))
CASES = {
    "toeplitz": (DENSE, {"copula": _CHAIN, "nonlinear": ns.InterceptDrift(gamma=0.5)}),
    # Its means often fall on 16, where the Poisson sampler changes its method.
    "sixteen": (SMALL, {"copula": None, "intercept": 8.1}),
    "equal": (SMALL, {"intercept": 60.0}),
    "threshold": (SMALL, {"nonlinear": ns.Threshold(alpha=[0.5, 0.2, 0.1], gamma=1.5)}),
    "log": (SMALL, {"link": "log"}),
    "matrix": (SMALL, {"copula": ns.GaussianCopula(_MATRIX)}),
    "student": (SMALL, {"copula": ns.StudentCopula(0.5, dof=4), "dispersion": 0.3}),
    "clayton": (SMALL, {"copula": ns.ClaytonCopula(1.0), "dispersion": 2.0}),
    "inversion": (SMALL, {"copula": _CHAIN.replace(coupling="inversion"), "dispersion": 0.3}),
}


def checksum(name):
    graph, changes = CASES[name]
    counts = _MODEL.replace(**changes).simulate(graph, 2000, rng=1, stream=2)
    return hashlib.sha256(counts.values.astype("<i8").tobytes()).hexdigest()[:16]


if __name__ == "__main__":
    print(json.dumps({name: checksum(name) for name in sys.argv[1:] or CASES}, indent=2))
