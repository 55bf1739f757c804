"""What a part of a model is, and how parts compose."""
