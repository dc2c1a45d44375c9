"""report.html. It is made from result files alone, and so runs no code of theirs."""
