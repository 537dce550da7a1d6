"""`kalman` and `smooth` on a plate. Begin with `estimator.py`."""
