# The turtles, from live NCBI. Copy this file into an empty folder, enter your address and run `pumper run` there.
clade: Testudines                   # an NCBI name or taxid
genes:
  cytb: {}                          # enough for common markers
  ND4: {}
  12S: {}
  COI:
    names: [cytochrome oxidase I]   # extra annotation and title terms
ncbi:
  email: me@example.org             # an API key goes in the variable NCBI_API_KEY

# Other settings, with their defaults or an example. docs/config.md lists them all.
# Paths are relative to this file.
#
# source:                           # GenBank flat files instead of live NCBI
#   records: [genbank/*.gb.gz]
#   taxonomy: taxdump/
# taxonomy:
#   names: checklist.tsv            # group and label the tips by these accepted names and synonyms
# filters:
#   exclude_accessions: [AB012104]
# sampling:
#   outgroup: [Alligator mississippiensis]
# update:
#   min_new: 1                      # sequences added, replaced or removed before an iteration is due
# search:
#   initial_starts: 10              # parsimony starts of the first iteration
#   starts_per_tree: 2              # starts made from each kept tree in an update
#   keep: 3                         # distinct topologies kept
#   effort: default                 # fast, default or thorough
#   seed: 1
#   model: auto                     # or a fixed one, such as GTR+G
#   merge: true                     # join partitions that are better off under one model
#   branch_lengths: scaled
# support:
#   ufboot: 1000                    # ultrafast bootstrap replicates
# cluster:                          # search there, after `pumper cluster setup`
#   scheduler: slurm                # or sge
#   host: login.example.org
# retain:                           # thin old iterations; otherwise all stay whole
#   last: 3
#   every: year
#   decisions: changed              # decisions.tsv lists only what has changed
# notify:
#   email: [me@example.org]         # of each new tree, and of a failure
