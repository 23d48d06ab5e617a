"""The parts of `ips.graphs.read`. Nothing here is public.

A file's bytes (`content`) become a `table` of cells or go to a format's own reader. What a table
means is never decided in passing: `proposals` lists its readings with their `evidence`, and
`choice` takes one, warns or refuses. Every reader returns a `listing` of edges as the file gives
them, from which the Graph is made.
"""
