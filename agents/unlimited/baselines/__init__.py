"""Rules to measure Algorithm 1 against."""
