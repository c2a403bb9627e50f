"""A calibration print: a solid block whose bands try one setting each. Its scan says which is best."""
