"""One folder for each space, with its lowering and its kernels."""
