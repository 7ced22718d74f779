"""Where a study runs: in this process, on local workers or on a cluster."""
