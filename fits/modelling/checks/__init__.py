"""One small check for each mistake that a history can hold although it reads well. `days` runs them."""
