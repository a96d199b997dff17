"""The text of ``--help``: for each command a summary, a description and examples."""

OVERVIEW = """\
Design detection networks: jointly optimal thresholds for sensors on any
directed acyclic graph.

A network is a DOT or GraphML file. An edge X -> Y means that X sends its
decision to Y, and the last node decides for all:

  digraph {
    objective=bound; alpha=0.2; beta=0.2
    X [sigma=3]; Y [sigma=2]
    X -> Y
  }"""

CLOSING = """\
examples:
  dagdetect design net.dot -o design.json
  dagdetect verify design.json
  dagdetect run design.json readings.csv --label truth

'dagdetect COMMAND --help' says more. The exit status is 0 for success, 1 if
verify finds a fault, 2 for bad input, 3 if train finds no useful design, and 130
after Ctrl-C."""

OBJECTIVES = """\
Flags win over the graph attributes of the same names.
  bayes           least expected cost of the decision  [--prior] [--costs]
  neyman-pearson  fewest misses                        --alpha [--worst-case]
  minimax         least max(false alarm, miss)
  samples         fewest expected samples              --alpha --beta [--prior]
  delay           earliest expected decision           --alpha --beta [--prior]
  bound, cost     Akofor's stopping cost, without and with memory; as samples,
                  but the limits hold per step         [--upstream]"""

#: An objective or an argument that is missing here works all the same; only --help omits it.
OBJECTIVE_FLAGS = {
    "objective": ("NAME", "see above (default: bayes)"),
    "alpha": ("A", "the largest probability of a false alarm"),
    "beta": ("B", "the largest probability of a miss"),
    "prior": ("P", "P(H1), or one for each hypothesis (default: equal)"),
    "costs": ("ROWS", "costs[decision][hypothesis], such as '0 5; 1 0'"),
    "upstream": ("HOW", "how the nodes before the centre observe: once (default) or sequential"),
}

COMMANDS = {
    "design": (
        "optimise a network's thresholds and print a report",
        """\
Optimise all the thresholds of a network jointly, and print a report.

Node attributes: sigma (a Gaussian sensor) or sensor (a family with its
parameters, or "none"), levels, cost, horizon, missing, wait. Edge attributes:
flip, erase. Graph attributes for dependent sensors: scenarios, correlation.
In DOT, quote lists and exponents: means="0 1", alpha="1e-3".""",
        """\
dagdetect design net.dot -o rules.csv
dagdetect design net.dot --objective neyman-pearson --alpha 0.01 -o design.json
dagdetect design net.dot --objective samples --alpha 0.01 --beta 0.05 --json""",
    ),
    "check": (
        "validate a network and say how it was understood",
        """\
Validate a network and its objective, say how they were understood, and refuse
a network that is too wide for the memory limit. Nothing is optimised.""",
        """\
dagdetect check net.dot
dagdetect check net.graphml --objective delay --alpha 0.05 --beta 0.05""",
    ),
    "simulate": (
        "measure a design's errors on random readings",
        """\
Run a design on random readings, over its lossy links, and print the measured
figures with confidence intervals. A network file is designed first.""",
        """\
dagdetect simulate design.json --trials 1000000 --jobs 4
dagdetect simulate net.dot --seed 1 --json""",
    ),
    "verify": (
        "check a design by routes independent of the optimiser",
        """\
Check a design's figures, limits and optimality by routes independent of the
optimiser. The exit status is 1 if a check fails. A network file is designed
first.""",
        "dagdetect verify design.json",
    ),
    "certify": (
        "prove how far a design can be from the best",
        """\
Prove a lower bound on every design of the network, and print the gap to this
one. The proof may lead to a better design. A network file is designed first.""",
        """\
dagdetect certify design.json
dagdetect certify net.dot --gap 1e-5 -o best.json""",
    ),
    "train": (
        "tune a design on labelled readings, and measure it",
        """\
Tune every rule of a network on labelled rows, and measure it on rows held out.

Nothing is assumed of the sensors, which may be dependent. A node reads the
column with its name, or the one in its column attribute; sensor=none only
fuses. The objective is bayes, minimax or neyman-pearson. The prior is 0.5 unless
you give one: it is not taken from the table. The exit status is 3 if, within the
limit, the design does no better than a coin. It is saved all the same.""",
        """\
dagdetect train readings.csv --label truth -o design.json
dagdetect train readings.csv --label truth --objective neyman-pearson --alpha 0.01
dagdetect train pumps.csv --label fault --groups run --exclude operator,shift
dagdetect train radar.data --no-header --label 35 --positive b --network net.dot""",
    ),
    "fit": (
        "estimate a network's sensors from labelled readings",
        """\
Estimate each node's sensor from labelled readings, and write the network as DOT.

A node reads the column with its name, or the one in its column attribute. Its
sensor attribute names the family: gaussian, bernoulli, poisson, exponential,
categorical, energy or, by default, histogram. sensor=none only fuses. A column
of text gives a categorical sensor, and one with gaps sets the node's missing.

Warnings about the table stay with the network, as does --positive.""",
        """\
dagdetect fit net.dot training.csv --label truth -o fitted.dot
dagdetect fit net.dot may.csv june.csv --no-header --label 5 --positive g -o -""",
    ),
    "run": (
        "apply a saved design to a table of readings",
        """\
Apply a saved design to a table of readings, over clean links. With --label,
print the observed errors beside the predicted ones.

A design that observes once decides on every row. A sequential design takes the
rows as a stream, one row per step, and starts afresh after each decision; a
decision during which the label changed is left out of the errors. Such a design
needs independent rows: if fit warned that they are not, give --every auto.""",
        """\
dagdetect run design.json test.csv --label truth
dagdetect run design.json readings.csv -o decisions.csv
dagdetect run design.json - --every 20 -o -""",
    ),
    "sweep": (
        "vary a network, or the world of a saved design, as CSV",
        """\
Write a row of CSV for every combination of the values given. A network is
designed afresh at each point. A saved design keeps its rules, and only its
sensors and link noise can vary. A point that fails has its reason in the error
column.

NAME in --vary is one of:
  alpha        an argument of the objective, or objective itself
  sigma        a node attribute, on every node that has it or can use it
  X.sigma      the same, on one node
  X.means[1]   one entry of a list, counted from 0 (quote it in the shell)
  flip         an edge attribute, on every edge
  X->Y.flip    the same, on one edge (quote it in the shell)
VALUES is a list with commas, or FIRST:LAST:COUNT for evenly spaced numbers.""",
        """\
dagdetect sweep net.dot --vary Y.sigma=1:5:9 --vary beta=0.05,0.2 -o sweep.csv
dagdetect sweep net.dot --vary 'X->Y.erase=0,0.1,0.5' --jobs 3
dagdetect sweep design.json --vary 'means[1]=0:1.5:16' -o sweep.csv""",
    ),
    "plot": (
        "draw a design or a sweep (needs matplotlib)",
        """\
Draw a picture. A network file is designed first. --kind is one of:
  network        the layers, with each node's thresholds (the default)
  regions        a node's densities, and the readings for each message
  roc            the network beside its best sensor and centralized detection
  boundaries     a sequential test's thresholds, with simulated paths
  stopping-time  the distribution of the number of samples that a test takes
  sweep          the CSV from dagdetect sweep (the default for a .csv file)""",
        """\
dagdetect plot design.json -o network.png
dagdetect plot design.json --kind regions --node Y -o regions.svg
dagdetect plot sweep.csv --y samples_h1 -o sweep.pdf""",
    ),
}
