"""Turning kernels and authors' functions into machine code; see docs/compiler.md."""
