"""Networks whose edges come and go."""
