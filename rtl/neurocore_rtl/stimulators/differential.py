"""The stimulators of Yeager 2014 need the same logic as Ha's, with more and wider sources."""

from .switched import Switched

LOGIC = Switched
