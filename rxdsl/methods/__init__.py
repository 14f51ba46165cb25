"""One file for each stochastic method, and the engines that they share. `planning` finds them."""
