"""How large a request may be. Each limit is checked before the work that it bounds."""

#: One entry of a model: its levels of nesting, and its nodes.
MOST_DEPTH = 100
MOST_NODES = 500_000

#: The factors of one product, whose derivative is many times as long.
MOST_FACTORS = 2_000

#: The characters of an entry that is a string.
MOST_CHARACTERS = 1_000_000

#: The digits of an exact number, as in 10**400, and of one under a root or in a function.
MOST_DIGITS = 30_000
MOST_DIGITS_IN_A_FUNCTION = 1_000

#: The order of a Bessel or polygamma function.
MOST_ORDER = 100

#: The pairs of noises that interact, or the brackets of a step at level 3 and up.
MOST_BRACKETS = 5_000

#: The expression nodes in all the brackets of one request.
MOST_BRACKET_NODES = 1_000_000
#: From this length on, the brackets of any but simple fields are out of reach, and fewer are tried.
DEEP, MOST_DEEP_BRACKET_NODES = 8, 100_000

#: The operations in one step's kernel, and so in one entry.
MOST_OPERATIONS = 100_000

#: The states of an implicit step, whose Jacobian is held whole.
MOST_UNKNOWNS = 400

#: The inequalities of one event's condition, multiplied out.
MOST_BOUNDARIES = 256
