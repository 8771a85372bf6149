"""Time trees by penalised likelihood."""
