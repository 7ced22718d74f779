"""What others report for the analyses of real_data.py."""

# Each entry is (R's PNAR 1.7, printed). Printed values are from Armillotta and Fokianos, Nonlinear
# network autoregression (arXiv 2202.03852).
FLU = {
    "estimates": ([0.00813144, 0.230347, 0.0136016, 0.545923, 0.144473, 1.760865], None),
    "standard errors": ([0.0018221, 0.0217906, 0.00601107, 0.0379292, 0.0183394, 0.399794], None),
    "drift: LM": (7.231801, None),
    "drift: p by chi2": (0.00716233, None),
    "smooth: LM": (35.07391, None),
    "smooth: p by davies": (9.07605e-08, None),
}
CHICAGO = {
    "estimates": ([0.455051, 0.321529, 0.2836], None),
    "standard errors": ([0.021603, 0.012544, 0.00822402], None),
    "drift: LM": (8.999061, None),
    "drift: p by chi2": (0.00270118, None),
    "smooth: LM": (13.73688, None),
    "smooth: p by davies": (0.00225066, 0.038),
    "smooth: p by published_bootstrap": (None, 0.515),
    "threshold: LM": (39.737, None),
    "threshold: p by published_bootstrap": (None, 0.498),
}
WIND = {"standard errors": (None, [0.017, 0.011, 0.009]), "drift: LM": (None, 131.052)}

# Armbruster and Reinert (2024), Network-based time series modeling for COVID-19 incidence in the
# Republic of Ireland: the patterns of stages searched, and Tables 2 to 4.
_PATTERNS = (
    "0 1 2 3 4 5 11 21 22 31 41 51 111 211 311 411 511 221 222 322 422 522 1111 2111 3111 4111 5111"
    " 2211 2221 3221 4221 5221 2222 11111 21111 31111 41111 22111 22211 32211 42211 52211 22221"
    " 22222"
)
IRISH_PATTERNS = [list(map(int, word)) for word in _PATTERNS.split()]
# fmt: off
IRISH_PHASES = {
    "Restricted phase": ("series_restricted.csv", {
        "railway": "1000000 63.85", "queen": "1100000 65.85", "hub": "3110000 58.91",
        "knn11": "2222000 59.12", "dnn325": "2100000 61.03", "delaunay": "2111000 64.22",
        "gabriel": "4100000 67.13", "relative": "4000000 68.36", "soi": "2222200 62.06",
        "complete": "1100000 65.61",
    }),
    "Unrestricted phase": ("series_unrestricted.csv", {
        "railway": "5000000 191.76", "queen": "3000000 192.20", "hub": "3000000 192.56",
        "knn21": "1111000 190.07", "dnn325": "1111000 190.28", "delaunay": "4111000 190.92",
        "gabriel": "4000000 192.05", "relative": "5000000 191.53", "soi": "4000000 190.99",
        "complete": "1111000 190.31",
    }),
    # Three printed cells come from distances used as weights, neither inverted nor normalised.
    "All weeks": ("series.csv", {
        "railway": "4000 195.48", "queen": "50000 194.97 (raw distance weights)",
        "hub": "4000 195.47 (raw distance weights)", "knn21": "11110 193.95",
        "dnn325": "11110 194.11", "delaunay": "4100 194.49",
        "gabriel": "5000 195.13 (raw distance weights)", "relative": "5000 195.13",
        "soi": "4220000 194.63", "complete": "11110 194.13",
    }),
}
# The network and stages; then the mean error, its sd, MASE and its sd, of GNAR and of ARIMA.
IRISH_FORECASTS = {
    "Restricted phase": (
        "hub", [3, 1, 1, 0, 0, 0, 0], ["-1.60", 16.51, "0.90", 0.73], [-0.78, None, 1.22, None],
    ),
    "Unrestricted phase": (
        "knn21", [1, 1, 1, 1, 0, 0, 0], [-13.46, 14.67, 0.94, 0.74], [-16.65, None, 1.21, None],
    ),
}

# Chan, Han, Kennedy and Yam (2022), doi:10.1371/journal.pone.0275532: Tables 5 and 6, by order.
NEW_YORK = [
    ([8.798, 1.505, 230.639], [37.043, 54.616, 68.956, 71.117, 71.348, 74.773]),
    ([2.626, 0.702, 1.029, 194.531], [0.706, 0.738, 4.29, 4.423, 4.456, 4.505]),
    ([1.902, 0.497, 0.289, 1.022, 193.556], [0.095, 2.12, 5.601, 5.625, 5.639, 5.67]),
    ([1.027, 0.457, 0.084, 0.348, 0.991, 191.841], [0.006, 0.551, 1.171, 1.179, 1.45, 1.728]),
]
# fmt: on
