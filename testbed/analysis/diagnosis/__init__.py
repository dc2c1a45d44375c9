"""Where a link that hardly delivers breaks, and why (docs/diagnosis.md)."""
