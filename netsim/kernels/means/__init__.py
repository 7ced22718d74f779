"""The compiled form of each mean: a named tuple with a variant of `fill_mean`."""
