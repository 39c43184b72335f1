"""The baseline rules that Algorithm 1 is compared with."""
