"""One module for each topic: what it simulates, and the published figures that it is held against.

A topic has a `BLOCK` of published figures, `TABLES` for a page of the manual, or both.
"""
