"""AgileABT (Mechqrane, Wahbi, Bessiere and Brown 2020).

The paper's Figure 3 is in `abt.agent`, Figure 4 in `framework`, Figure 7 in `weighted_degree` and
Figure 8 in `measured`. `measures` has the other heuristics of section 4.2.
"""
