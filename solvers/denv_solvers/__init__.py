"""The numerical kernels behind denv: arrays in, arrays out. Not a public interface."""
