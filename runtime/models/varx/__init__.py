"""Vector autoregression with drivers."""
