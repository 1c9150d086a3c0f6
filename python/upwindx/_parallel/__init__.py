"""MPI ranks, and each one's slab of a model."""
