"""What runs the steps: their base classes, folds, weights and the cache. Not a public interface."""
