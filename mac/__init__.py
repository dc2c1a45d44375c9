"""The protocol of Li and Vaidya, "Optimal CSMA-based Wireless Communication with Worst-case Delay and
Non-uniform Sizes" (arXiv 1401.3511), as one node runs it. Start reading at `mac.node`."""
