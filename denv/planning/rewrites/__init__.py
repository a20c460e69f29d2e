"""Rewrites: each turns a problem into a simpler one that keeps every fitting distribution."""
