"""Rolls accounts forward along simulated paths, and reports on them."""
