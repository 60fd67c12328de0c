"""The studies. Each module is a topic, which simulates one block and measures the results.

A topic has a `BLOCK` of published figures, `TABLES` for the manual, or both. `instruments` holds
what topics share, `published` judges the figures, and `benchmarks` measures the engines and codecs.
"""
