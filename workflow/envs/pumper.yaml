# The rules call the interpreter that runs Snakemake, so this is the environment in which to start it.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - pip
  - pip:
      - pumper-phylo
