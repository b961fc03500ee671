"""Hardware that searches for each vector's symbols; see `unbraid.golden.mimo.search`.

A *lane* is one copy of the search's datapath. In each clock it evaluates one candidate, whose
symbols are its *path* through the tree.
"""
