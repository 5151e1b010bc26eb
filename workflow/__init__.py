"""What joins the compiler to the runtime: running, verifying and comparing whole specs."""
