"""The protocol of Li and Vaidya, "Optimal CSMA-based Wireless Communication with Worst-case Delay and
Non-uniform Sizes" (arXiv 1401.3511), as one node runs it.

`mac.paper` has the paper's algorithm, and `mac.policies` has each policy with its own state and rules. The
modules here are what all policies share. Start reading at `mac.node`.
"""
