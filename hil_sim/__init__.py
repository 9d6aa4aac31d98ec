"""A synthetic driver and emulated devices, for running Wakeful without a car."""
