//! The everyday commands.
