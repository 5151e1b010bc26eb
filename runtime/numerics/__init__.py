"""Array types, shared statistics, and the libraries and machine that figures depend on."""
