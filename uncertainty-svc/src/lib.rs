//! The uncertainty service: learns forecast errors and answers queries about them.
