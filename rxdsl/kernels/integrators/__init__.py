"""Steps of ordinary differential equations: explicit ones, and implicit ones once a system proves stiff."""
