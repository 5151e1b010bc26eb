"""What is kept between runs to save time: fitted models, simulated figures and compiled kernels."""
