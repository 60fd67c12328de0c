"""Prints the tables of docs/blocks/. The arguments are an engine and, optionally, topics."""

import sys

from .published.topics import all_tables

if __name__ == "__main__":
    tables = all_tables()
    if len(sys.argv) < 2:
        sys.exit("name an engine, and then any of these topics: " + ", ".join(tables))
    if unknown := set(sys.argv[2:]) - set(tables):
        sys.exit(f"there is no topic {unknown.pop()}. Choose from {', '.join(tables)}")
    for topic in sys.argv[2:] or tables:
        tables[topic](sys.argv[1])
