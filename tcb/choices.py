"""The solving methods by name. The command line lists them without loading any."""

METHODS = {
    "auto": "the tree flow, then annealed branch exchange",
    "paper": "the paper's dynamics from random starts",
    "flow": "the tree flow alone",
    "greedy": "greedy branch exchange alone",
    "exchange": "annealed branch exchange alone",
    "enumerate": "every radial configuration",
    "exact": "the default, then SCIP on the cone model",
}
