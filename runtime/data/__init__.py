"""The data of a program: `reading` parses files into series, and `series` builds variables from those."""
