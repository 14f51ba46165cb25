"""From text or a DataFrame to cells, and what their columns are."""
