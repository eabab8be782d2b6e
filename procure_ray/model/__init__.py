"""What a tender is and what an answer to it looks like. No solving, SQL or HTTP."""
