"""Defines a published figure and its tolerance, measures the topics, and renders the results."""
