"""How large a request may be. Each limit is checked before the work that it bounds."""

#: One entry of a model: its levels of nesting, and its nodes.
MOST_DEPTH = 100
MOST_NODES = 500_000

#: The pairs of noises that interact, or the brackets of a step at level 3 and up.
MOST_BRACKETS = 5_000

#: The operations in one step's kernel.
MOST_OPERATIONS = 100_000
