"""Where a part will carry its tag, and from how small a piece it can be read."""
