"""Hansen's solver and inference, which know nothing of signals."""
