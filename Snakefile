"""One tick of a PUmPER project: `snakemake --cores N --directory DIR`, or `pumper run DIR`.

The project's config.yaml is validated before any work. `--config` takes as_of, force, scratch and no_wait, which
mean what the options of `pumper run` do, and `project`, for a project that is not the working directory.
"""

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/records.smk"
include: "workflow/rules/stages.smk"


rule all:
    default_target: True
    input:
        current_tree,
