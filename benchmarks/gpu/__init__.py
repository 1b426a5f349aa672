"""What XLA's GPU compiler can tell of ksubjax without a GPU."""
