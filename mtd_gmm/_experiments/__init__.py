"""The trials behind the manual's figures, and the conformance test."""
