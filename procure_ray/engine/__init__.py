"""The solve loop, with quotes computed on Ray or in this process."""
