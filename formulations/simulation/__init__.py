"""A discrete-event simulation of a shop that works in lots. It knows no formula of queueing theory."""
