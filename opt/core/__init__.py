"""What a problem, a method and a result are. It knows no problem."""
