"""The six models of Croci's thesis, built from shared parts.

Croci (2025). Time Series Engression: Modeling Conditional Distributions with Input-Dependent Noise
and Temporal Structure. Master's thesis, University of Geneva.

In their names, `h-` stands for noise whose size depends on the input, and `seq-` for a recurrent
encoder. `mlp` and `seq-mlp` have no noise, and give one value.
"""
