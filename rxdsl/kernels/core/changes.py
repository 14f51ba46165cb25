"""The rows in which runs leave what happened to their own graphs."""

# The first five are changes. Then come the first nodes and edges, a newborn at a sample, and the last edges.
BIRTH, DEATH, STATE, LINK, UNLINK, FIRST_NODE, FIRST_EDGE, SAMPLE, LAST_EDGE = range(9)

# A row has these, and then the columns of an edge or the variables of a node.
# `partner` is the source of an edge, or the number of a sample.
FIELDS = ("run", "time", "kind", "rule", "node", "partner", "state")
FIRST_VALUE = len(FIELDS)
