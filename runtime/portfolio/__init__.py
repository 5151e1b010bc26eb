"""Values positions under moves of their risk factors, and measures the risk of the result."""
