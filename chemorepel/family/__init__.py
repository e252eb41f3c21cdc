"""What is measured and judged of the paper's family of models alone."""
