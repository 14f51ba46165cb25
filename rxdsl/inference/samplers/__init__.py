"""One file or folder for each way to draw from a posterior."""
