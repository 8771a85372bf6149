from pumper.api.biopython import alignment_from_biopython as alignment_from_biopython
from pumper.api.biopython import alignment_to_biopython as alignment_to_biopython
from pumper.api.biopython import tree_from_biopython as tree_from_biopython
from pumper.api.biopython import tree_to_biopython as tree_to_biopython
from pumper.api.inference import extend_tree as extend_tree
from pumper.api.inference import score_tree as score_tree
from pumper.api.inference import search_tree as search_tree
from pumper.api.project import Iteration as Iteration
from pumper.api.project import Project as Project
from pumper.api.project import open_project as open_project
from pumper.data.alignment import Alignment as Alignment
from pumper.data.alignment import Partition as Partition
from pumper.data.alignment_io import read_alignment as read_alignment
from pumper.data.newick import format_newick as format_newick
from pumper.data.newick import parse_newick as parse_newick
from pumper.data.newick import read_tree as read_tree
from pumper.data.newick import read_trees as read_trees
from pumper.data.partitions import read_partitions as read_partitions
from pumper.data.tree import Tree as Tree
from pumper.engine.result import Result as Result
from pumper.errors import InputError as InputError
from pumper.errors import PumperError as PumperError
from pumper.errors import PumperWarning as PumperWarning

__version__: str
