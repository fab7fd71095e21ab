"""The pooled onset model: the probability of being above the threshold within 1 to 13 weeks.

It is one small neural network for all places, fitted to weekly panels of several countries by
``benchmarks/onset_fit.py``. `features` builds its inputs, `network` evaluates it, and `predict`
applies it to a week.
"""
