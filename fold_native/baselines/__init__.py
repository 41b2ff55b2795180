"""The hot loops of the methods that `fold-dedup evaluate` compares the engine with."""
