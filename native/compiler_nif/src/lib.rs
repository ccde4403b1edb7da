//! The compiler NIF.
