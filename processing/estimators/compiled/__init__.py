"""What the estimators add to Numba, so that their loops are quick to compile and to run."""
