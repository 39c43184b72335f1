"""The parts of a Lagrangian solver that all problems share. docs/optimum.md has the mathematics.

| File | Gives | A problem supplies |
|---|---|---|
| deadline.py | the time limit | calls of `check` and `check_time` |
| incumbent.py | the best solution and bound, and what counts as proven | solutions with their costs |
| ascent.py | projected subgradient ascent | a `Relaxation` |
| flows.py | OR-Tools' min-cost flow | arcs and supplies |
| mip.py | SCIP, with its proofs checked | a `Model`, and the reading of its variables |
"""
