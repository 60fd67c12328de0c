"""The benches and builds on which coverage and mutation are measured."""
