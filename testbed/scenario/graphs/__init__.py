"""Networks from the files of graph tools."""
