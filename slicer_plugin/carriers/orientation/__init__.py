"""The orientation carrier: solid layers hatched at +45° or −45° in each cell, to be read from one image."""
