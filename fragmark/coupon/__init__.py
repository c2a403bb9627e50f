"""Calibration prints, whose bands try one setting each. A CT scan or a photo says which is best."""
