"""The controllers of the power converters. Each runs on a clock of its own."""
