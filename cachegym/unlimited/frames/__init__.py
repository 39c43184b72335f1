"""What the render modes show of the paper's problem."""
