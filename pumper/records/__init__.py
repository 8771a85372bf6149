"""From GenBank records to one sequence for each tip and gene, with the reason for every decision."""
