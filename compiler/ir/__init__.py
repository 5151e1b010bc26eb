"""The typed, frozen intermediate representation: all that the compiler and the runtime share."""
