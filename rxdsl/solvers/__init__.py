"""The mean-field equations, which SciPy integrates without a kernel."""
