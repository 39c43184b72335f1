"""Policies and the optimum for the paper's problem."""
