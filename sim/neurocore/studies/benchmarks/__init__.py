"""The benchmarks of the engines' speed and of the codecs' compression."""
