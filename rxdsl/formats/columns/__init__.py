"""What the columns of a table are. `layouts` decides, on the evidence that the other modules weigh."""
