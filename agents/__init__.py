"""All the policies: the article's algorithm, the baselines, the oracle and the learned agents."""
