"""SDRs that exist only in shared memory, behind the real driver libraries."""
