"""What reserve that was sold costs on the spot market. It imports no optimiser, and so checks it."""
