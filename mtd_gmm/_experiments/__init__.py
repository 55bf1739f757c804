"""The trials behind the manual's figures, and the methods that they compare with."""
