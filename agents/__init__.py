"""Every policy: the paper's algorithm, baselines, the oracle and learned agents."""
