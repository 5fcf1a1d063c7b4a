"""What people and Prometheus see: metrics, health and the cab display."""
