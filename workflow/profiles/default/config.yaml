# How `pumper run` calls Snakemake.
scheduler: greedy       # the jobs are alike, so a solver's start-up would buy nothing
drop-metadata: true     # the project keeps its own record of what is finished
latency-wait: 30        # projects live on NFS
nocolor: true
printshellcmds: true
