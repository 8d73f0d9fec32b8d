"""Processing services: plain classes over kernels."""
