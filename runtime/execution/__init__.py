"""How long work gets done: on threads or a cluster, in double precision."""
