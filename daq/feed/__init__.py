"""What a bench gives out (events, shots, alarms and health), and the feed that carries it to every consumer."""
