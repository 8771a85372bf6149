"""Tree search by parsimony and by maximum likelihood."""
