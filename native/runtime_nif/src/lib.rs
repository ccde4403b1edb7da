//! The runtime NIF.
