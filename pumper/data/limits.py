"""The largest inputs that are read. Sizes are in bytes, after unpacking."""

MEGABYTE = 1 << 20

ALIGNMENT_BYTES = 8192 * MEGABYTE
TREE_BYTES = 1024 * MEGABYTE
SMALL_FILE_BYTES = 64 * MEGABYTE
STREAMED_LINE_BYTES = 64 * MEGABYTE

# A gzipped file that is read whole must be measured by unpacking it, which is quick only up to here.
UNPACKED_BYTES = 1024 * MEGABYTE
# Deflate reaches about 1,000 to 1 on a run of one byte. Sequence data stays far below.
GZIP_RATIO = 500
GZIP_RATIO_FROM_BYTES = 64 * MEGABYTE

TAXA = 500_000
SITES = 100_000_000
NAME_LENGTH = 10_000
INNER_NODES = 1_000_000
COMMENT_DEPTH = 100
PARTITIONS = 100_000
RANGES = 1_000_000
