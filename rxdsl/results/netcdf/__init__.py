"""Results, states and fits in NetCDF files."""
